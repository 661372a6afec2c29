"""Keys and roles, and the record that every write leaves."""
