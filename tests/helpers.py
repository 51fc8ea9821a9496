"""Graphs, pictures and reference solutions for the tests.

All are made in code, apart from the photo of the demo.
"""

import csv
import io
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

import patchsample as ps

# A test may run in any working directory, so it finds the repository's files from here.
ROOT = Path(__file__).resolve().parent.parent
DEMO_PHOTO = ROOT / "images" / "picos-small.jpg"


def random_graph(n=60, seed=0, laplacian="combinatorial"):
    """Return a connected graph with uneven weights and distinct eigenvalues."""
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 5 / n), 1)
    # A path through all the nodes keeps the graph connected.
    weights += np.diag(0.2 + rng.random(n - 1), 1)
    return ps.Graph(weights + weights.T, laplacian)


def dense_laplacian(graph):
    """Return the graph's Laplacian from its definition, as a dense array."""
    weights = graph.weights.toarray()
    degrees = weights.sum(axis=1)
    if graph.laplacian == "combinatorial":
        return np.diag(degrees) - weights
    return np.eye(len(weights)) - weights / np.sqrt(np.outer(degrees, degrees))


def direct_solve(graph, draw, y, gamma=1.0, power=1):
    """Solve the paper's normal equations, written out with M and P, in float64."""
    m = len(draw.nodes)
    n = graph.n_nodes
    select = sparse.csr_array((np.ones(m), (np.arange(m), draw.nodes)), shape=(m, n))
    weighted = select.T @ sparse.diags_array(1 / draw.probabilities)
    laplacian = sparse.csgraph.laplacian(graph.weights, normed=graph.laplacian == "normalized")
    matrix = weighted @ select + gamma * sparse.linalg.matrix_power(laplacian.tocsr(), power)
    factors = splu(
        matrix.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return factors.solve(weighted @ np.asarray(y, float))


def photo(height=96, width=128, seed=0):
    """Return something like a photo: smooth colour, hard edges, texture and a little noise."""
    rng = np.random.default_rng(seed)

    def field(sigma, channels):
        noise = rng.standard_normal((height, width, channels))
        smooth = ndimage.gaussian_filter(noise, (sigma, sigma, 0))
        return smooth / (np.abs(smooth).max() + 1e-9)

    colour = 120 + 70 * field(sigma=14, channels=3)
    edges = 50 * (field(sigma=7, channels=1) > 0.1)
    texture = 50 * field(sigma=0.8, channels=1) * (field(sigma=12, channels=1) > 0)
    grain = rng.normal(0, 1, colour.shape)
    scene = (colour + edges) + (texture + grain)
    return scene.clip(0, 255).astype(np.uint8)


def screenshot(height=128, width=192, seed=0):
    """Return a white page with a few glyphs repeated on the grid of patches."""
    rng = np.random.default_rng(seed)
    glyphs = np.where(rng.random((6, 8, 8)) < 0.35, 20, 255)
    glyphs[0] = 255  # The space.
    text = rng.integers(0, len(glyphs), (height // 8, width // 8))
    text[::3] = 0  # Every third line is blank.
    page = glyphs[text].swapaxes(1, 2).reshape(height, width)
    return np.dstack([page] * 3).astype(np.uint8)


def encoded(image, kind="PNG", **options):
    """Return the file that Pillow writes for an array, or for an image of its own."""
    if isinstance(image, np.ndarray):
        image = Image.fromarray(image)
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()


def psnr(a, b):
    error = np.mean((np.asarray(a, float) - np.asarray(b, float)) ** 2)
    return 10 * np.log10(255**2 / error) if error else np.inf


def snr(a, b):
    a = np.asarray(a, float)
    b = np.asarray(b, float)
    return 20 * np.log10(np.linalg.norm(a) / np.linalg.norm(a - b))


def save_photo(path, seed=0, size=(48, 64)):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(photo(*size, seed)).save(path)
    return path


def report_in(folder):
    """Return a result's report. NaN or Infinity in it fails the test, as they are not JSON."""
    return json.loads((Path(folder) / "report.json").read_text(), parse_constant=pytest.fail)


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def snapshot(folder):
    """Return every file below a folder by name, with the timings taken out of the reports."""
    files = {}
    for path in Path(folder).rglob("*"):
        if not path.is_file():
            continue
        name = path.relative_to(folder).as_posix()
        if name.endswith("report.json"):
            files[name] = json.loads(path.read_bytes()) | {"seconds": None}
        else:
            files[name] = path.read_bytes()
    return files


def start(*arguments, **options):
    """Start the command as a process of its own, which Ctrl-C reaches as it does in a terminal."""
    command = [sys.executable, "-m", "patchsample", *map(str, arguments)]
    # A shell's background job ignores SIGINT, and its children inherit that. They do not inherit
    # a handler, so with one in place the child starts with the default.
    previous_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
        )
    finally:
        signal.signal(signal.SIGINT, previous_handler)


def wait_for(condition, seconds=120):
    """Call `condition` until it returns something true, and return that."""
    deadline = time.monotonic() + seconds
    while True:
        found = condition()
        if found:
            return found
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
