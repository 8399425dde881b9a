"""The car profile: what tags mean to a driver."""
