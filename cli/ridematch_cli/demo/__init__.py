"""What `ridematch demo` shows."""
