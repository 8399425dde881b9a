"""Measurements of ridematch. They are run from a checkout, and are no part of the wheel."""
