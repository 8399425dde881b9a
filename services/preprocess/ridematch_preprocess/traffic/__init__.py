"""Gives a map its traffic, from observed trips, a traffic file or measured speeds."""
