"""The routes of `/v1`, and the probes."""
