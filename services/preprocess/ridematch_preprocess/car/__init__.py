"""The car profile: what OSM tags mean to a driver."""
