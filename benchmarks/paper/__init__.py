"""The experiments of Geisberger et al., "Fast Detour Computation for Ride Sharing" (2010)."""
