"""What callers send to the member routes, and what they get back."""
