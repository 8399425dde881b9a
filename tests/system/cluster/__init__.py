"""The services together, as real processes on a real Redis."""
