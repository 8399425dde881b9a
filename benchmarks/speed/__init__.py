"""The speed and memory targets, and the hard cases. `python -m benchmarks` runs them."""
