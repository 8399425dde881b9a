"""The kernels that put one rider into one offer's route, for searches, quotes and bookings."""
