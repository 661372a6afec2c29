"""What is posted to a ledger: enrolments, payrolls and events."""
