"""Graphs, pictures and reference solutions for the tests, all made in code."""

import csv
import io
import json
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


def random_graph(n=60, seed=0, laplacian="combinatorial"):
    """A connected graph with uneven weights and distinct eigenvalues."""
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 5 / n), 1)
    weights += np.diag(0.2 + rng.random(n - 1), 1)
    return ps.Graph(weights + weights.T, laplacian)


def dense_laplacian(graph):
    weights = graph.weights.toarray()
    degrees = weights.sum(axis=1)
    if graph.laplacian == "combinatorial":
        return np.diag(degrees) - weights
    return np.eye(len(weights)) - weights / np.sqrt(np.outer(degrees, degrees))


def direct_solve(graph, draw, y, gamma=1.0, power=1):
    """The paper's normal equations, written out with M and P, in float64."""
    m, n = len(draw.nodes), graph.n_nodes
    select = sparse.csr_array((np.ones(m), (np.arange(m), draw.nodes)), shape=(m, n))
    weighted = select.T @ sparse.diags_array(1 / draw.probabilities)
    laplacian = sparse.csgraph.laplacian(graph.weights, normed=graph.laplacian == "normalized")
    matrix = weighted @ select + gamma * sparse.linalg.matrix_power(laplacian.tocsr(), power)
    factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return factors.solve(weighted @ np.asarray(y, float))


def photo(height=96, width=128, seed=0):
    """Something like a photo: smooth colour, hard edges, texture and a little noise."""
    rng = np.random.default_rng(seed)

    def field(sigma, channels):
        noise = rng.standard_normal((height, width, channels))
        smooth = ndimage.gaussian_filter(noise, (sigma, sigma, 0))
        return smooth / (np.abs(smooth).max() + 1e-9)

    scene = 120 + 70 * field(14, 3) + 50 * (field(7, 1) > 0.1)
    scene += 50 * field(0.8, 1) * (field(12, 1) > 0) + rng.normal(0, 1, scene.shape)
    return scene.clip(0, 255).astype(np.uint8)


def screenshot(height=128, width=192, seed=0):
    """A white page with a few glyphs repeated on the grid of patches."""
    rng = np.random.default_rng(seed)
    glyphs = np.where(rng.random((6, 8, 8)) < 0.35, 20, 255)
    glyphs[0] = 255
    text = rng.integers(0, 6, (height // 8, width // 8)) * (np.arange(height // 8) % 3 > 0)[:, None]
    page = glyphs[text].swapaxes(1, 2).reshape(height, width)
    return np.dstack([page] * 3).astype(np.uint8)


def encoded(image, kind="PNG", **options):
    buffer = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(
        buffer, kind, **options
    )
    return buffer.getvalue()


def psnr(a, b):
    error = np.mean((np.asarray(a, float) - np.asarray(b, float)) ** 2)
    return 10 * np.log10(255**2 / error) if error else np.inf


def snr(a, b):
    a, b = np.asarray(a, float), np.asarray(b, float)
    return 20 * np.log10(np.linalg.norm(a) / np.linalg.norm(a - b))


def save_photo(path, seed=0, size=(48, 64)):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(photo(*size, seed)).save(path)
    return path


def report_in(folder):
    return json.loads((Path(folder) / "report.json").read_text(), parse_constant=pytest.fail)


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def snapshot(folder):
    """Every file below a folder, with the timings taken out of the reports."""
    files = {
        p.relative_to(folder).as_posix(): p.read_bytes()
        for p in Path(folder).rglob("*")
        if p.is_file()
    }
    return {
        name: json.loads(data) | {"seconds": None} if name.endswith("report.json") else data
        for name, data in files.items()
    }


def start(*arguments, **options):
    """Start the command as a process of its own."""
    command = [sys.executable, "-m", "patchsample", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found
