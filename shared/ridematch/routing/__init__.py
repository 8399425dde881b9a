"""Driving and walking times: snapping, labels, paths and traffic, on a map's arrays."""
