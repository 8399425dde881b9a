"""Packs offers and requests into arrays of 32-bit words, which is all that kernels see of them."""
