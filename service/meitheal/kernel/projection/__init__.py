"""The scheme's formulas run forward in floats, over many paths at once."""
