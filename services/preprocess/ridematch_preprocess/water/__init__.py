"""The sea, the lakes and the rivers that a map draws."""
