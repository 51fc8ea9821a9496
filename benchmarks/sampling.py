"""The reconstruction's SNR under each sampling strategy, over a folder of pictures."""

import argparse
import time
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import patchsample as ps
from patchsample.batch.discovery import find_pictures
from patchsample.comparison.strategies import STRATEGIES
from patchsample.image import metrics
from patchsample.image.load import load_8bit
from patchsample.image.patches import join, to_levels
from patchsample.pipeline import patches
from patchsample.pipeline.settings import DEFAULT_RATE, Settings


def direct_snr(pixels: np.ndarray, graph: ps.Graph, draw: ps.Draw, y: np.ndarray) -> float:
    """Return the SNR that a float64 LU factorisation gives for the same draw."""
    # The decoder solves (MᵀP⁻¹M + L) x = MᵀP⁻¹y, where M selects the drawn nodes.
    select = sparse.eye_array(graph.n_nodes, format="csr")[draw.nodes]
    weighted = select.T @ sparse.diags_array(1 / draw.probabilities)
    matrix = sparse.csc_array(weighted @ select + graph.laplacian_matrix())

    # The matrix is symmetric and positive definite, so it needs no pivoting.
    factors = splu(
        matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    solution = factors.solve(weighted @ y)
    rebuilt = join(to_levels(solution), pixels.shape, Settings().patch_size)
    return metrics.snr(pixels, rebuilt)


def measure(pictures: list[np.ndarray], settings: Settings, rate: float, direct: bool) -> str:
    """Return one strategy's means over the pictures, as a line of text."""
    options = {"sampling": settings.sampling, "replacement": settings.replacement}
    snrs = []
    shares_kept = []
    seconds = []
    differences = []
    for pixels in pictures:
        # Watch the call of the decoder, to give the direct solve the same graph, draw and samples.
        start = time.perf_counter()
        with mock.patch.object(patches, "solve", wraps=ps.solve) as watched:
            result = ps.compress(pixels, rate, no_archive=True, **options)
        seconds.append(time.perf_counter() - start)
        snrs.append(result.snr_db)
        shares_kept.append(result.kept / result.patches)

        if direct:
            graph, draw, y = watched.call_args.args[:3]
            differences.append(abs(result.snr_db - direct_snr(pixels, graph, draw, y)))

    line = f"{np.mean(snrs):6.2f} dB, {np.mean(shares_kept):.1%} kept"
    line += f", {np.mean(seconds):.2f} s each"
    if direct:
        line += f", within {max(differences):.4f} dB of a direct solve"
    return line


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="pictures, or folders of them")
    parser.add_argument("--rate", type=float, default=DEFAULT_RATE)
    parser.add_argument("--direct", action="store_true", help="compare with a direct solve (slow)")
    arguments = parser.parse_args()

    # Read all the pictures first, so that reading is not timed.
    pictures = []
    for item in find_pictures(arguments.pictures, recursive=False, output=Path("outputs")).inputs:
        picture, _source = load_8bit(item.path)
        pictures.append(picture.values)
    ps.compress(pictures[0], no_archive=True, sampling="refined")  # Load the compiled code.

    print(f"{len(pictures)} pictures at rate {arguments.rate}, seed 0, without archive or files")
    for name, settings in STRATEGIES.items():
        line = measure(pictures, settings, arguments.rate, arguments.direct)
        print(f"{name:<10}{line}", flush=True)


if __name__ == "__main__":
    main()
