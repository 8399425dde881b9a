"""Simulates a fleet of shared taxis, for `ridematch simulate`."""
