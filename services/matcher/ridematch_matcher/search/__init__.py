"""The kernels that search an index for the trips that fit another."""
