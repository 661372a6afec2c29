"""Each kind of study in words, tables and charts. Every figure comes from its result."""
