"""Time the whole `compress` process beside that of an older checkout, taking turns.

Both run on this Python and its libraries. `git worktree add FOLDER COMMIT` makes such a checkout.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.commands import DEMO, small_copy
from benchmarks.measure import ROOT, Cost, in_turns, process, show, show_ratio
from benchmarks.scale import OTHER_PHOTO, make_mosaic
from patchsample.paper.emosson import STAND_IN

# -P keeps the working directory off the path, so that PYTHONPATH alone chooses the checkout.
_PYTHON = (sys.executable, "-P")
_SMALL_REPEAT_FACTOR = 3  # A short run is noisier, so it is repeated more often.


def imports_from(checkout: Path) -> bool:
    """Return whether Python takes the package from this checkout, and not from elsewhere."""
    command = [*_PYTHON, "-c", "import patchsample; print(patchsample.__file__)"]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    imported = subprocess.check_output(command, env=environment, text=True).strip()
    return Path(imported) == checkout / "patchsample" / "__init__.py"


def compress_with(checkout: Path, photo: Path) -> tuple[Cost, float]:
    """Run a checkout's default `compress`. Return its cost, and the SNR of its reconstruction."""
    with tempfile.TemporaryDirectory() as output:
        command = (*_PYTHON, "-m", "patchsample", "compress", photo, "--quiet", "-o", output)
        cost = process(*command, PYTHONPATH=str(checkout))
        # The folder holds one result, in a subfolder that is named after the photo.
        (report,) = Path(output).rglob("report.json")
        return cost, json.loads(report.read_bytes())["snr_db"]


def compare(label: str, photo: Path, older: Path, repeats: int) -> None:
    """Print this checkout's time and peak memory over the older one's, and both SNRs."""
    our_runs, their_runs = in_turns(
        lambda: compress_with(ROOT, photo), lambda: compress_with(older, photo), repeats
    )
    our_costs, our_snrs = zip(*our_runs, strict=True)
    their_costs, their_snrs = zip(*their_runs, strict=True)
    show_ratio(
        f"compress, {label}: this checkout / older",
        [cost.seconds for cost in our_costs],
        [cost.seconds for cost in their_costs],
    )
    show_ratio(
        "  peak memory",
        [cost.gigabytes for cost in our_costs],
        [cost.gigabytes for cost in their_costs],
        unit=" GB",
    )
    # The seed is fixed, so every run of one checkout has the same SNR.
    show("  SNR: this checkout, older", f"{our_snrs[0]:.3f} dB, {their_snrs[0]:.3f} dB")


def warm_up(photo: Path, older: Path) -> None:
    """Let both checkouts compile the kernels that this photo needs."""
    compress_with(ROOT, photo)
    compress_with(older, photo)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="the folder that holds the older patchsample/")
    parser.add_argument("--photo", type=Path, default=STAND_IN, help="the large photo")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--sizes",
        nargs="+",
        choices=("photo", "small", "mosaic"),
        default=("photo", "small"),
        help="the photo, 768×512, or one run on 120 megapixels (default: photo small)",
    )
    arguments = parser.parse_args()
    older = arguments.checkout.resolve()
    photo = arguments.photo
    # With a wrong folder, the installed package would be timed against itself.
    if not imports_from(older):
        parser.error(f"{older} holds no patchsample package")

    print("Median (range) of runs in turns, with warm compilation caches")
    if "photo" in arguments.sizes:
        warm_up(photo, older)
        compare(photo.name, photo, older, arguments.repeats)

    with tempfile.TemporaryDirectory() as scratch:
        if "small" in arguments.sizes:
            small = Path(scratch, "small.png")
            small_copy(DEMO).save(small)
            warm_up(small, older)
            compare("768×512", small, older, _SMALL_REPEAT_FACTOR * arguments.repeats)
        if "mosaic" in arguments.sizes:
            # A run on the mosaic takes minutes, so it is made once, after a warm-up on the photo.
            mosaic = Path(scratch, "mosaic.jpg")
            make_mosaic([photo, OTHER_PHOTO], mosaic)
            warm_up(photo, older)
            compare("120 megapixels", mosaic, older, repeats=1)


if __name__ == "__main__":
    main()
