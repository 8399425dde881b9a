"""One offer against one request: routes, times, bookings and quotes."""
