"""Plans: against VROOM, and at scale."""
