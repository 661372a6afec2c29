"""The `meitheal` command."""
