"""Erasing the personal details of a closed account, with every seal intact."""
