"""What the service asks of the operating system: child processes, and its log."""
