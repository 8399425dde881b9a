"""The rules on records: storing an offer, booking, cancelling, showing and quoting it."""
