"""Tables of what was measured: finding their nodes, reading them, and writing the result alike."""
