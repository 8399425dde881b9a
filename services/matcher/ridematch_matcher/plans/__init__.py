"""Plans: seats for many riders at once."""
