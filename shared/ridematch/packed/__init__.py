"""A trip as 32-bit words, which is all that kernels see of it, and how it gets there."""
