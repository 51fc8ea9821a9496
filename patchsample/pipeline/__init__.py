"""One picture, from its pixels to its result."""
