"""The change feed: what became final, in the order that it was committed."""
