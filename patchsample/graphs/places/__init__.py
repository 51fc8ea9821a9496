"""Points with two or three coordinates: their graph, and surfaces through their readings."""
