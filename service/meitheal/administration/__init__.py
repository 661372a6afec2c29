"""The routes for keys and for the audit trail."""
