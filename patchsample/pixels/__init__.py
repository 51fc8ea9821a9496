"""A picture from some of its pixels: their graph, filling them in, and choosing them."""
