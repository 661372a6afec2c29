"""A scheme's declared months as double entry. Nothing is stored: it follows from what they sealed."""
