"""The flat arrays that hold packed trips, and the kernels that change them."""
