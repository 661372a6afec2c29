"""What callers send to the scheme routes, and what they get back."""
