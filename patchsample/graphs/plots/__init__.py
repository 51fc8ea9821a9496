"""Draw a graph, with its chosen nodes or a result."""
