"""Shared-indexation CDC plans, live: one valuation a year."""
