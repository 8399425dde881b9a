"""What a screen draws of a map. Nothing here plays a part in routes or matches."""
