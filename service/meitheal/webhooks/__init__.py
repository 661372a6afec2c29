"""Webhooks, which send the change feed to other systems; and the routes of both."""
