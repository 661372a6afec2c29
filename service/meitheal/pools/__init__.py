"""Pooled survival funds, live: a cycle is opened, and then settled."""
