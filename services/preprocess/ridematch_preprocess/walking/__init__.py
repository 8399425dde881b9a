"""Builds the walking network, its meeting points, and the places to change cars."""
