"""The inputs and results of studies."""
