"""Turn a picture and its kept patches into an archive."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from patchsample.archive import container, partition, pyramid, quantizer
from patchsample.archive import links as linking
from patchsample.archive.container import Archive, Channel
from patchsample.archive.grid import LARGEST_SPAN, PATCH, count_of
from patchsample.archive.links import NO_LINKS, Links
from patchsample.archive.matching import find_links, plain_levels
from patchsample.archive.metadata import to_sections
from patchsample.archive.smoothing import Fit, fit_smoothing
from patchsample.archive.strips import PicturePlanes, over_strips
from patchsample.archive.transform import PLAIN
from patchsample.image.picture import Picture
from patchsample.runtime.parallel import thread_map
from patchsample.runtime.progress import Progress, silent

# Between these qualities, the logarithm of the step is interpolated.
_STEP_AT_QUALITY = {1: 300, 25: 90, 50: 45, 75: 20, 90: 8, 97: 2.5, 100: 0.4}

# The smoothing is fitted on evenly spread strips: about this many pixels, but at least this many
# strips.
_FIT_PIXELS = 200_000
_MIN_FIT_STRIPS = 4


def step_for(quality: float) -> float:
    """Return the quantiser's step for a quality from 1 to 100."""
    qualities = list(_STEP_AT_QUALITY)
    log_steps = np.log(list(_STEP_AT_QUALITY.values()))
    return float(np.exp(np.interp(quality, qualities, log_steps)))


class _Quantised(NamedTuple):
    """A picture as a file will hold it."""

    layers: list[pyramid.Layer]
    top: np.ndarray
    means: np.ndarray  # These are the means of the patches, as decoded.
    step: float

    def decoded(self, start: int, stop: int) -> np.ndarray:
        """Return the planes of some rows of patches, before links and smoothing."""
        return pyramid.rebuild(self.layers[0].rows(start, stop), self.means[:, start:], self.step)


class _Attempt(NamedTuple):
    """A file, and its distortion + λ·bits."""

    data: bytes
    cost: float


class Encoder:
    """Encodes one picture at any step.

    `kept` says, on the grid of 8×8 patches, which ones links may borrow from. `settings` is
    recorded in the file, for `patchsample info`.
    """

    def __init__(
        self, picture: Picture, kept: np.ndarray, settings: dict[str, Any], *, links: bool = True
    ) -> None:
        self.picture = picture
        self.kept = kept
        self.may_link = links
        # Nothing below depends on the step, so a search for a target does it only once.
        self.sections = {
            "settings": container.pack_settings(settings),
            "alpha": _alpha_section(picture.alpha),
            **to_sections(picture.metadata),
        }
        self.planes = PicturePlanes(picture.values)

    def encode(self, step: float, progress: Progress = silent) -> bytes:
        """Return the file: with links if they lower distortion + λ·bits, and otherwise without."""
        step = float(np.float32(step))  # This is the step that the file can hold.
        costs = partition.survey(self.planes, step)
        progress(0.3)
        shapes = partition.choose(costs)
        links = NO_LINKS
        if self.may_link:
            links, costs = self._with_links(costs, step)
        progress(0.4)
        if links:
            # A patch keeps its links only if it then beats the larger blocks around it.
            linked_shapes = partition.choose(costs)
            links = links[linked_shapes.ravel()[links.targets] == PLAIN]
            unlinked = self._attempt(shapes, NO_LINKS, step)
            progress(0.7)
            linked = self._attempt(linked_shapes, links, step)
            return linked.data if linked.cost < unlinked.cost else unlinked.data

        # With nothing to compare, only the strips for the smoothing have to be decoded.
        quantised = self._quantise(shapes, step)
        progress(0.7)
        fits = self._fit_smoothing(quantised.decoded, step)
        return self._pack(quantised, NO_LINKS, fits)

    def _with_links(self, costs: partition.Costs, step: float) -> tuple[Links, partition.Costs]:
        """Return the links that promise to pay, and the costs of the blocks with them."""
        costs_alone = partition.patch_costs(costs)
        links, costs_linked = find_links(self.planes, self.kept, costs_alone, step)
        # A linked patch is a plain 8×8 block.
        plain_costs = np.where(costs_linked < costs_alone, costs_linked, costs[PLAIN])
        return links, costs | {PLAIN: plain_costs}

    def _quantise(self, shapes: np.ndarray, step: float) -> _Quantised:
        """Quantise the picture in these blocks."""
        layers, top = pyramid.analyse(self.planes, shapes, step)
        return _Quantised(layers, top, pyramid.decoded_means(layers, top, step), step)

    def _attempt(self, shapes: np.ndarray, links: Links, step: float) -> _Attempt:
        """Encode the picture with these blocks and links, and measure the result."""
        quantised = self._quantise(shapes, step)
        planes = quantised.decoded(0, len(shapes))
        if links:
            # Linked patches now code only what their sources, as decoded, leave over.
            targets, borrowed = linking.borrowed_details(planes, links)
            corrections = plain_levels(self.planes.details(targets) - borrowed, step)
            quantised.layers[0].levels[np.unravel_index(targets, shapes.shape)] = corrections
            del borrowed, corrections
            pyramid.rebuild(quantised.layers[0], quantised.means, step, out=planes)
            linking.add_links(planes, links)

        def decoded(start: int, stop: int) -> np.ndarray:
            return planes[:, PATCH * start : PATCH * stop]

        def squared_errors(start: int, stop: int) -> np.ndarray:
            return np.square(decoded(start, stop) - self.planes.strip(start, stop)).sum(axis=(1, 2))

        fits = self._fit_smoothing(decoded, step)
        errors = np.sum(over_strips(squared_errors, shapes.shape), axis=0, dtype=float)
        distortion = sum(error * (1 - fit.gain) for error, fit in zip(errors, fits, strict=True))
        data = self._pack(quantised, links, fits)
        bits = 8 * len(data)
        return _Attempt(data, cost=distortion + quantizer.LAMBDA * step**2 * bits)

    def _fit_smoothing(self, decoded: Callable[[int, int], np.ndarray], step: float) -> list[Fit]:
        """Return the smoothing for each channel. `decoded` gives the planes of some rows."""
        strips = _strips_to_fit(*self.planes.grid)
        sample = np.concatenate([decoded(start, stop) for start, stop in strips], axis=1)
        original = np.concatenate(
            [self.planes.strip(start, stop) for start, stop in strips], axis=1
        )

        def fit(channel: int) -> Fit:
            return fit_smoothing(sample[channel], original[channel], step)

        return thread_map(fit, range(self.planes.channels))

    def _pack(self, quantised: _Quantised, links: Links, fits: list[Fit]) -> bytes:
        """Code the levels, and return the file."""
        band_rows = pyramid.choose_band_rows(*self.planes.grid)
        streams, spent = pyramid.write(quantised.layers, band_rows)
        channels = [
            Channel(tuple(colour), float(top), fit.threshold, fit.strength)
            for colour, top, fit in zip(self.planes.colours, quantised.top, fits, strict=True)
        ]
        archive = Archive(
            width=self.picture.width,
            height=self.picture.height,
            band_rows=band_rows,
            step=quantised.step,
            kept=int(self.kept.sum()),
            kept_bytes=int(spent[self.kept].sum()),
            channels=tuple(channels),
            links=linking.write(links),
            streams=streams,
            **self.sections,
        )
        return container.pack(archive)


def _strips_to_fit(rows: int, columns: int) -> list[tuple[int, int]]:
    """Return the ranges of rows of patches on which to fit the smoothing."""
    n_strips = count_of(rows, LARGEST_SPAN)
    pixels_per_strip = LARGEST_SPAN * columns * PATCH**2
    count = min(n_strips, max(_MIN_FIT_STRIPS, _FIT_PIXELS // pixels_per_strip))
    # Take the middle strip of each of `count` equal parts.
    starts = [LARGEST_SPAN * int((part + 0.5) * n_strips / count) for part in range(count)]
    return [(start, min(start + LARGEST_SPAN, rows)) for start in starts]


def _alpha_section(alpha: np.ndarray | None) -> bytes:
    """Return the transparency without loss, as each row's difference from the row above."""
    if alpha is None:
        return b""
    return container.deflate(np.diff(alpha, axis=0, prepend=np.uint8(0)).tobytes())
