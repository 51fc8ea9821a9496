"""Random sampling of bandlimited signals on graphs, and of the patches of a photo.

References
----------
Puy, Tremblay, Gribonval and Vandergheynst, "Random sampling of bandlimited signals on graphs",
arXiv:1511.05118.
"""

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi, and each loads on first use, so that
# `patchsample --help` does not wait for NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
