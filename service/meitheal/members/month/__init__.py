"""Working out a ledger's month, crediting it, and checking it again."""
