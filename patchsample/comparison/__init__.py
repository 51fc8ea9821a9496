"""`compare`: the sampling strategies against each other, and the archive against other codecs."""
