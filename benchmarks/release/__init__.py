"""The working tree against the last release, in turns: `python -m benchmarks.release`."""
