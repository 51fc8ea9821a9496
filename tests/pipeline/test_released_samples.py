"""A `sampled.png` that an earlier release wrote still fills in as well as it did then.

Never change the files in `released/`. Commit aa3fc72 made them with `compress --keep pixels`.
"""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.helpers import DEMO_PHOTO

FOLDER = Path(__file__).with_name("released")
CROP = (400, 150, 592, 294)
# The SNR in dB that the release reported for its own reconstruction.
RELEASED_SNRS = {"refined": 22.608, "mixed-grey": 14.656, "uniform": 18.506}


@pytest.mark.parametrize("name", RELEASED_SNRS)
def test_released_samples_fill_in_to_within_a_tenth_of_a_decibel(name, cli):
    cli("fill", FOLDER / f"{name}.png", "-o", "filled.png")
    filled = Image.open("filled.png")
    original = np.asarray(Image.open(DEMO_PHOTO).crop(CROP).convert(filled.mode), float)
    snr = 20 * np.log10(np.linalg.norm(original) / np.linalg.norm(original - np.asarray(filled)))
    assert snr == pytest.approx(RELEASED_SNRS[name], abs=0.1)
