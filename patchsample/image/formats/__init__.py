"""A module for the quirks of each picture format."""
