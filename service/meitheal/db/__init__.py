"""PostgreSQL: connections, the embedded server and migrations."""
