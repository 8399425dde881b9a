"""The kernels that put one rider into one offer's route. Search, quote and booking all use them."""
