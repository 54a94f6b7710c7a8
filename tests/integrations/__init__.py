"""The bridges, each against the real library."""
