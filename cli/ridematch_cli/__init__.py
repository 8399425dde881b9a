"""The `ridematch` command."""

from ridematch_cli.app import main

__all__ = ["main"]
