"""Connections to Redis that follow its primary, and the names of the keys."""
