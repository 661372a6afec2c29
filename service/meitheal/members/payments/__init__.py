"""Who is paid what, and payments that come back from the bank."""
