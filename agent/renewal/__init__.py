"""Keeping each profile supplied with a valid token."""
