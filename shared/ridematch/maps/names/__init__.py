"""The names in a map: what to call a point, and where a name is."""
