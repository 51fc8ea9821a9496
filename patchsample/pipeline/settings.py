"""The settings of `compress`, checked once. This module imports nothing heavy."""

import math
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from itertools import combinations
from typing import Any

from patchsample.errors import InputError
from patchsample.options import (
    DEFAULT_LAPLACIAN,
    DEFAULT_SEED,
    LAPLACIANS,
    as_choice,
    as_count,
    as_number,
    as_positive,
)

SAMPLINGS = ("mixed", "estimated", "uniform", "optimal", "refined", "adaptive")
KEEPS = ("patches", "pixels")
SEARCHES = ("auto", "pynndescent")
DEFAULT_RATE = 0.15
DEFAULT_QUALITY = 75
LOWEST_QUALITY = 1
HIGHEST_QUALITY = 100

# What `keep="pixels"` and `paper=True` stand for.
PIXEL_DEFAULTS = {"sampling": "refined", "patch_size": 1}
PAPER_SETTINGS = {"sampling": "estimated", "replacement": True}

_ONLY_FOR_PATCHES = (
    "paper",
    "replacement",
    "patch_size",
    "neighbors",
    "search",
    "gamma",
    "power",
    "laplacian",
)
# Each of these alone sets how large the archive is.
_ARCHIVE_TARGETS = ("quality", "target_size", "target_psnr")
_BYTES_IN = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_SIZE = re.compile(r"(?P<number>\d+\.?\d*|\.\d+)\s*(?P<unit>[kmg]i?|)b?")


@dataclass(frozen=True)
class Settings:
    """Everything that decides the result for a picture. The fields are the flags of `compress`."""

    rate: float = DEFAULT_RATE
    sampling: str = "mixed"
    replacement: bool = False
    seed: int = DEFAULT_SEED
    patch_size: int = 8
    neighbors: int = 20
    bandlimit: int | None = None
    gamma: float = 1.0
    power: int = 1
    laplacian: str = DEFAULT_LAPLACIAN
    target_snr: float | None = None
    quality: float | None = None
    target_size: int | None = None
    target_psnr: float | None = None
    archive_only: bool = False
    no_archive: bool = False
    strip: bool = False
    keep: str = "patches"
    search: str = "auto"

    @classmethod
    def of(cls, *, paper: bool = False, **options: Any) -> "Settings":
        """Check and normalise options. Those that are None take their defaults."""
        given = {name: value for name, value in options.items() if value is not None}

        # Two options stand for others.
        if given.get("keep") == "pixels":
            _check_fits_pixels(given | {"paper": paper})
            given = PIXEL_DEFAULTS | given
        if paper:
            if given.get("sampling") not in (None, PAPER_SETTINGS["sampling"]):
                raise InputError('`paper` means `sampling="estimated"`: give one or the other')
            given |= PAPER_SETTINGS
        _check_conflicts(given)

        checked = {}
        for name, value in given.items():
            if name not in _CHECKS:
                raise TypeError(f"unknown setting {name!r}")
            checked[name] = _CHECKS[name](value, f"`{name}`")
        return cls(**checked)

    def as_dict(self) -> dict[str, Any]:
        """Return the settings as they stand in `report.json`."""
        return asdict(self)

    def as_flags(self) -> list[str]:
        """Return the command-line arguments that give these settings."""
        # The other defaults depend on `keep`, but its own does not.
        defaults = Settings.of(keep=self.keep).as_dict()
        defaults["keep"] = Settings.keep

        flags = []
        for name, value in self.as_dict().items():
            # The rate is shown even at its default, unless a target has taken its place.
            always_shown = name == "rate" and self.target_snr is None
            if value == defaults[name] and not always_shown:
                continue
            flags.append("--" + name.replace("_", "-"))
            if value is not True:
                flags.append(str(value).removesuffix(".0"))
        return flags


def parse_rate(value: float | str, name: str = "`rate`") -> float:
    """Return a rate given as 0.15 or "15%"."""
    text = str(value).strip()
    try:
        rate = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        rate = math.nan
    if not 0 < rate <= 1:
        raise InputError(f"{name} must be above 0 and at most 1, like 0.15 or 15%, not {value}")
    return rate


def parse_size(value: int | str, name: str = "`target_size`") -> int:
    """Return a number of bytes given as 200000, "200kB" or "1.5 MiB"."""
    size = 0
    parts = _SIZE.fullmatch(str(value).strip().lower())
    if parts:
        # The small addition keeps 1.001 kB, which is 1000.99… in floats, from losing a byte.
        size = math.floor(float(parts["number"]) * _BYTES_IN[parts["unit"]] + 1e-6)
    if size < 1:
        raise InputError(f"{name} must give the target size in bytes, like 200kB, not {value}")
    return size


def _check_fits_pixels(given: dict[str, Any]) -> None:
    """Refuse the options that mean nothing where pixels are kept."""
    advice = 'only fits patches: leave it out with `keep="pixels"`'
    for name in _ONLY_FOR_PATCHES:
        if given.get(name, False) is not False:
            raise InputError(f"`{name}` {advice}")
    if given.get("sampling") == "optimal":
        raise InputError(f'`sampling="optimal"` {advice}')
    if "bandlimit" in given and given.get("sampling") not in ("mixed", "estimated"):
        raise InputError(
            'with `keep="pixels"`, `bandlimit` needs `sampling="mixed"` or `sampling="estimated"`'
        )


def _check_conflicts(given: dict[str, Any]) -> None:
    """Refuse two options that contradict each other."""
    present = {name for name, value in given.items() if value is not False}
    conflicts = [
        *(("no_archive", name) for name in _ARCHIVE_TARGETS),
        ("no_archive", "archive_only"),
        ("target_snr", "rate"),
        ("target_snr", "archive_only"),
        *combinations(_ARCHIVE_TARGETS, 2),
    ]
    for first, second in conflicts:
        if first in present and second in present:
            raise InputError(f"give `{first}` or `{second}`, not both")
    if given.get("sampling") == "adaptive" and given.get("keep") != "pixels":
        raise InputError('`sampling="adaptive"` scans pixels, so it needs `keep="pixels"`')
    if given.get("sampling") == "refined" and given.get("replacement"):
        raise InputError("refined sampling never draws a patch twice: leave out `replacement`")


def _as_switch(value: object, name: str) -> bool:
    return bool(value)


# The check of each setting, with its limits. It is given the value, and the name for a message.
_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    "rate": parse_rate,
    "keep": partial(as_choice, choices=KEEPS),
    "search": partial(as_choice, choices=SEARCHES),
    "sampling": partial(as_choice, choices=SAMPLINGS),
    "seed": partial(as_count, least=0, most=2**63 - 1),
    "patch_size": partial(as_count, most=64),
    "neighbors": partial(as_count, most=1000),
    "bandlimit": as_count,
    "gamma": as_positive,
    "power": partial(as_count, most=16),
    "laplacian": partial(as_choice, choices=LAPLACIANS),
    "target_snr": as_positive,
    "quality": partial(as_number, least=LOWEST_QUALITY, most=HIGHEST_QUALITY),
    "target_size": parse_size,
    "target_psnr": as_positive,
    "replacement": _as_switch,
    "archive_only": _as_switch,
    "no_archive": _as_switch,
    "strip": _as_switch,
}
