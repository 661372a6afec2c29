"""Verifying books of any kind, at once or as a background job."""
