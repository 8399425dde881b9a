"""The work that no caller asks for: expiry, announcements, and moving to a new map."""
