"""The defaults of the graph commands. `--help` reads them, so this module imports nothing."""

NEIGHBORS = 10
GAMMA = 1.0
POWER = 1
PLOT_FORMATS = ("png", "svg", "pdf")
