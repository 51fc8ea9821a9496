"""NumPy's .npy. Only arrays of numbers are read, so never a pickle."""

import io
import math
import tokenize

import numpy as np
from numpy.lib import format as npy

from patchsample.errors import InputError
from patchsample.image.limits import check_bands
from patchsample.image.picture import Picture

SIGNATURE = npy.MAGIC_PREFIX


def read(data: bytes, max_megapixels: float) -> Picture:
    """Return the array in a file, having checked its header."""
    with io.BytesIO(data) as file:
        try:
            is_first = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, _, dtype = read_header(file)
        except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
            raise InputError("damaged .npy file: its header cannot be read") from error
        if len(shape) not in (2, 3) or min(shape) < 1 or dtype.kind not in "biuf":
            raise InputError(
                "a picture must be an array of numbers of shape (height, width) or (height, "
                f"width, channels), not {dtype} of shape {shape}"
            )
        check_bands(shape[1], shape[0], math.prod(shape[2:]), max_megapixels)
        if file.tell() + math.prod(shape) * dtype.itemsize > len(data):
            raise InputError("truncated .npy file: its values end too soon")
        file.seek(0)
        values = npy.read_array(file, allow_pickle=False)
    values = values.astype(dtype.newbyteorder("="), copy=False)
    return Picture(np.atleast_3d(values), flat=values.ndim == 2)


def encode(values: np.ndarray) -> bytes:
    """Return the file for an array. `np.save` into memory would copy it twice more."""
    values, header = np.ascontiguousarray(values), io.BytesIO()
    npy.write_array_header_1_0(header, npy.header_data_from_array_1_0(values))
    return b"".join([header.getvalue(), values.reshape(-1).view(np.uint8).data])
