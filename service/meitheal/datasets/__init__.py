"""Market series and mortality tables. Once stored, a dataset never changes."""
