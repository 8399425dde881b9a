"""HTTP: the API, the map page and the carpool standard, and what their routes share."""
