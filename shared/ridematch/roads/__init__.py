"""The map: its arrays, snapping, searches and storage."""
