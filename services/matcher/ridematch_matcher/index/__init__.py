"""The index of trips: flat arrays that hold them packed, and the kernels that change those."""
