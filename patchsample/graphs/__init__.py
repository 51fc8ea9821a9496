"""A user's graph and measurements, and the two jobs on them: choosing nodes, and filling in."""
