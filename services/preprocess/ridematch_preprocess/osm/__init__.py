"""Reads OpenStreetMap files into arrays."""
