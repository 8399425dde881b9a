"""Breaks a local cluster under load, and then audits what it holds and answers."""
