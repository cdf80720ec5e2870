"""Numbers that describe a microstructure."""
