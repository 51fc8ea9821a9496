"""NumPy's .npy. Only arrays of numbers are read, so never a pickle."""

import io
import math
import tokenize

import numpy as np
from numpy.lib import format as npy

from patchsample.errors import InputError
from patchsample.image.formats.common import values_only_warnings
from patchsample.image.limits import check_bands
from patchsample.image.picture import Picture, check_array

_FIRST_VERSION = (1, 0)


def read(data: bytes, max_megapixels: float) -> Picture:
    """Return the array in a file, having checked its header."""
    file = io.BytesIO(data)
    try:
        if npy.read_magic(file) == _FIRST_VERSION:
            shape, is_fortran, dtype = npy.read_array_header_1_0(file)
        else:
            shape, is_fortran, dtype = npy.read_array_header_2_0(file)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
        raise InputError("damaged .npy file: its header cannot be read") from error

    check_array(shape, dtype)
    height, width, *channels = shape
    check_bands(width, height, math.prod(channels), max_megapixels)
    count = math.prod(shape)
    if file.tell() + count * dtype.itemsize > len(data):
        raise InputError("truncated .npy file: its values end too soon")

    # The values stay in the file's bytes, unless their byte order is not this machine's.
    values = np.frombuffer(data, dtype, count=count, offset=file.tell())
    values = values.reshape(shape, order="F" if is_fortran else "C")
    values = values.astype(dtype.newbyteorder("="), copy=False)
    return Picture(np.atleast_3d(values), flat=values.ndim == 2)


def encode_npy(picture: Picture) -> tuple[bytes, list[str]]:
    """Return a .npy file of a picture's values, and a warning of all else that it had."""
    values = picture.values
    if picture.channels == 1 and picture.flat:
        values = values[..., 0]
    values = np.ascontiguousarray(values)

    # `np.save` into memory would copy the values twice more.
    header = io.BytesIO()
    npy.write_array_header_1_0(header, npy.header_data_from_array_1_0(values))
    data = b"".join([header.getvalue(), values.reshape(-1).view(np.uint8).data])
    return data, values_only_warnings(picture, ".npy")
