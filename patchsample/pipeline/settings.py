"""The settings of `compress`, checked once. This module imports nothing heavy."""

import math
import numbers
import re
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

from patchsample.errors import InputError

SAMPLINGS = ("mixed", "estimated", "uniform", "optimal", "refined")
KEEPS = ("patches", "pixels")
SEARCHES = ("auto", "pynndescent")
DEFAULT_RATE = 0.15
DEFAULT_QUALITY = 75

_FOR_PATCHES = (
    "paper",
    "replacement",
    "patch_size",
    "neighbors",
    "search",
    "gamma",
    "power",
    "laplacian",
)
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}


@dataclass(frozen=True)
class Settings:
    """Everything that decides the result for a picture. The fields are the flags of `compress`."""

    rate: float = DEFAULT_RATE
    sampling: str = "mixed"
    replacement: bool = False
    seed: int = 0
    patch_size: int = 8
    neighbors: int = 20
    bandlimit: int | None = None
    gamma: float = 1.0
    power: int = 1
    laplacian: str = "combinatorial"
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
        if given.get("keep") == "pixels":
            _check_fits_pixels(given | {"paper": paper})
            given = {"sampling": "refined", "patch_size": 1} | given
        if paper:
            if given.get("sampling", "estimated") != "estimated":
                raise InputError("paper means sampling 'estimated': give one or the other")
            given |= {"sampling": "estimated", "replacement": True}
        _check_conflicts(given)
        for name, value in given.items():
            if name not in _READERS:
                raise TypeError(f"unknown setting {name!r}")
            given[name] = _READERS[name](name.replace("_", " "), value)
        return cls(**given)

    def as_dict(self) -> dict[str, Any]:
        """Return the settings as they stand in `report.json`."""
        return asdict(self)

    def as_flags(self) -> list[str]:
        """Return the command-line arguments that give these settings."""
        flags, defaults = [], Settings.of(keep=self.keep).as_dict() | {"keep": "patches"}
        for name, value in self.as_dict().items():
            if value != defaults[name] or (name == "rate" and self.target_snr is None):
                flags.append("--" + name.replace("_", "-"))
                if value is not True:
                    flags.append(str(value).removesuffix(".0"))
        return flags


def parse_rate(value: float | str) -> float:
    """Return a rate given as 0.15 or "15%"."""
    try:
        text = str(value).strip()
        rate = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        rate = math.nan
    if not 0 < rate <= 1:
        raise InputError(f"the rate must be above 0 and at most 1, like 0.15 or 15%, not {value}")
    return rate


def parse_size(value: int | str) -> int:
    """Return a number of bytes given as 200000, "200kB" or "1.5 MiB"."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([kmg]i?|)b?", str(value).strip().lower())
    size = math.floor(float(found[1]) * _UNITS[found[2]] + 1e-6) if found else 0
    if size < 1:
        raise InputError(f"the target size must be a number of bytes, like 200kB, not {value}")
    return size


def _check_fits_pixels(given: dict[str, Any]) -> None:
    wrong = [f"--{name}" for name in _FOR_PATCHES if given.get(name, False) is not False]
    wrong += ["--sampling optimal"] * (given.get("sampling") == "optimal")
    if wrong:
        raise InputError(
            f"{wrong[0].replace('_', '-')} only fits patches: leave it out with --keep pixels"
        )
    if "bandlimit" in given and given.get("sampling") not in ("mixed", "estimated"):
        raise InputError("with --keep pixels, --bandlimit needs --sampling mixed or estimated")


def _check_conflicts(given: dict[str, Any]) -> None:
    present = {name for name, value in given.items() if value is not False}
    coding = [name for name in ("quality", "target_size", "target_psnr") if name in present]
    pairs = [("no_archive", name) for name in (*coding, "archive_only")]
    pairs += [
        ("target_snr", "rate"),
        ("target_snr", "archive_only"),
        *pairwise(coding),
    ]
    for first, second in pairs:
        if {first, second} <= present:
            raise InputError(f"give --{first} or --{second}, not both".replace("_", "-"))
    if given.get("sampling") == "refined" and given.get("replacement"):
        raise InputError("refined sampling never draws a patch twice: leave out --replacement")


def _number(kind: type, least: float, most: float = math.inf, *, strictly: bool = False) -> Any:
    def read(name: str, value: Any) -> Any:
        fits = isinstance(value, numbers.Integral if kind is int else numbers.Real)
        if (
            fits
            and math.isfinite(value)
            and least <= value <= most
            and not (strictly and value == least)
        ):
            return kind(value)
        allowed = f"from {least} to {most}" if most < math.inf else f"of at least {least}"
        allowed = f"above {least}" if strictly else allowed
        raise InputError(
            f"{name} must be a {'whole ' * (kind is int)}number {allowed}, not {value!r}"
        )

    return read


def _choice(*choices: str) -> Any:
    def read(name: str, value: Any) -> str:
        value = "normalized" if value == "normalised" else value
        if value not in choices:
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        return str(value)

    return read


_READERS = {
    "rate": lambda name, value: parse_rate(value),
    "keep": _choice(*KEEPS),
    "search": _choice(*SEARCHES),
    "sampling": _choice(*SAMPLINGS),
    "seed": _number(int, 0, 2**63 - 1),
    "patch_size": _number(int, 1, 64),
    "neighbors": _number(int, 1, 1000),
    "bandlimit": _number(int, 1),
    "gamma": _number(float, 0, strictly=True),
    "power": _number(int, 1, 16),
    "laplacian": _choice("combinatorial", "normalized"),
    "target_snr": _number(float, 0, strictly=True),
    "quality": _number(float, 1, 100),
    "target_size": lambda name, value: parse_size(value),
    "target_psnr": _number(float, 0, strictly=True),
} | dict.fromkeys(("replacement", "archive_only", "no_archive", "strip"), lambda _, on: bool(on))
