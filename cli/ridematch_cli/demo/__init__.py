"""Makes up the trips of `ridematch demo`, and finds examples worth showing among them."""
