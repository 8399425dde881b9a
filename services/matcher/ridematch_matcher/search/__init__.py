"""Searches an index for the trips that best fit another."""
