"""Builds the outlines of the sea, the lakes and the rivers that a map draws."""
