"""The compiled loops of `pixels`. They check no index, so call them with named arguments."""
