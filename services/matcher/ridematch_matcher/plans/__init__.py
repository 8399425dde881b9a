"""Makes *plans*, which seat many riders at once."""
