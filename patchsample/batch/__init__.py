"""Many pictures: finding them, naming their results, and running on processes or a cluster."""
