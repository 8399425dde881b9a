"""The walking network of a map, and the kernels that search it."""
