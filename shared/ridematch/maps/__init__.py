"""A published map as programs use it: its storage, its routes, its names and what to draw of it."""
