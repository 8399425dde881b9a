"""Measures plans against the solver VROOM, and at scale."""
