"""The matcher: offers and standing requests in memory, the searches among them, and plans."""

from ridematch_matcher.matcher import Matcher
from ridematch_matcher.plans.outcome import Plan, PlanReason
from ridematch_matcher.plans.steps import plan, plan_people
from ridematch_matcher.shard import Detours

__all__ = ["Detours", "Matcher", "Plan", "PlanReason", "plan", "plan_people"]
