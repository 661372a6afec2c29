"""Who the members are. Schemes, survival pools and CDC plans all use this."""
