"""Saving the whole database, and restoring it."""
