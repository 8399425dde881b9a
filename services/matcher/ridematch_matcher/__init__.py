"""The matcher: offers and standing requests in memory, and the searches among them."""

from ridematch_matcher.matcher import Detours, Matcher

__all__ = ["Detours", "Matcher"]
