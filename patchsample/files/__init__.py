"""Writing whole or not at all, and CSV that is safe to open."""
