"""Reading OpenStreetMap files into arrays."""
