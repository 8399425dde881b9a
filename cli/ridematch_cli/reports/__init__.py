"""Reports: single HTML files that open offline, with no script in them."""
