"""The reader and the writer of TIFF files."""
