"""The rules on an offer's record: its bookings, timetables, edits and events."""
