"""A module for each kind of file that holds a graph. `reading.py` tells the kinds apart."""
