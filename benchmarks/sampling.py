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


def direct_snr(pixels: np.ndarray, graph: ps.Graph, draw: ps.Draw, y: np.ndarray) -> float:
    """Return the SNR that a float64 LU factorisation gives for the same draw."""
    select = sparse.eye_array(graph.n_nodes, format="csr")[draw.nodes]
    weighted = select.T @ sparse.diags_array(1 / draw.probabilities)
    matrix = sparse.csc_array(weighted @ select + graph.laplacian_matrix())
    factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return metrics.snr(pixels, join(to_levels(factors.solve(weighted @ y)), pixels.shape, 8))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="pictures, or folders of them")
    parser.add_argument("--rate", type=float, default=0.15)
    parser.add_argument("--direct", action="store_true", help="compare with a direct solve (slow)")
    arguments = parser.parse_args()
    pictures = [
        load_8bit(item.path)[0].values
        for item in find_pictures(arguments.pictures, False, Path("outputs")).inputs
    ]
    ps.compress(pictures[0], no_archive=True, sampling="refined")  # Load the compiled code.

    print(f"{len(pictures)} pictures at rate {arguments.rate}, seed 0, without archive or files")
    for name, settings in STRATEGIES.items():
        rows, gaps = [], []
        options = {"sampling": settings.sampling, "replacement": settings.replacement}
        for pixels in pictures:
            start = time.perf_counter()
            with mock.patch.object(patches, "solve", wraps=ps.solve) as spy:
                result = ps.compress(pixels, arguments.rate, no_archive=True, **options)
            rows.append((result.snr_db, result.kept / result.patches, time.perf_counter() - start))
            if arguments.direct:
                gaps.append(abs(result.snr_db - direct_snr(pixels, *spy.call_args.args[:3])))
        snr, kept, seconds = np.mean(rows, axis=0)
        gap = f", within {max(gaps):.4f} dB of a direct solve" if gaps else ""
        print(f"{name:<10}{snr:6.2f} dB, {kept:.1%} kept, {seconds:.2f} s each{gap}", flush=True)


if __name__ == "__main__":
    main()
