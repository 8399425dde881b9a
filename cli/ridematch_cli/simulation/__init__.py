"""What `ridematch simulate` runs."""
