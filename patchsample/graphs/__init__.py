"""Graphs and tables of samples, in files."""
