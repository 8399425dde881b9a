"""Asking the matchers: which of them serve, putting a question to all, and merging the answers."""
