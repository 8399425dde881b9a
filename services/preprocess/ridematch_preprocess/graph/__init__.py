"""Builds the road graph from OSM ways, contracts it, and makes the arrays that are published."""
