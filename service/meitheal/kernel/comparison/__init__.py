"""The papers' sums on value for money."""
