"""Invented data, for trying the service."""
