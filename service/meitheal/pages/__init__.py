"""The pages at /. Each is a `Document`, built from the operations that the API calls."""
