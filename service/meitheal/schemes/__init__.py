"""The monthly cycle of a smoothed scheme."""
