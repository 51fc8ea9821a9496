"""The reader and the writer of PNG files."""
