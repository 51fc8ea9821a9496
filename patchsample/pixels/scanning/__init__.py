"""Choose which pixels to measure next, from the measured ones alone. Start with `choosing.py`."""
