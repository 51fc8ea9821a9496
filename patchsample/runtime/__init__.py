"""How work runs: compiled kernels, vectors, threads and progress. It knows no mathematics."""
