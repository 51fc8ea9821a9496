"""Turn a picture and its kept patches into an archive."""

from typing import Any, NamedTuple

import numpy as np

from patchsample.archive import colour, container, partition, pyramid, quantizer, transform
from patchsample.archive import links as linking
from patchsample.archive.container import Archive, Channel
from patchsample.archive.links import NO_LINKS, Links
from patchsample.archive.matching import find_links
from patchsample.archive.metadata import to_sections
from patchsample.archive.smoothing import fit_smoothing
from patchsample.archive.transform import PLAIN
from patchsample.image.picture import Picture
from patchsample.runtime.progress import Progress, silent

# Between these qualities, the logarithm of the step is interpolated.
_STEP_AT_QUALITY = {1: 300, 25: 90, 50: 45, 75: 20, 90: 8, 97: 2.5, 100: 0.4}


def step_for(quality: float) -> float:
    """Return the quantiser's step for a quality from 1 to 100."""
    qualities = list(_STEP_AT_QUALITY)
    log_steps = np.log(list(_STEP_AT_QUALITY.values()))
    return float(np.exp(np.interp(quality, qualities, log_steps)))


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
        self.colours = colour.principal_colours(picture.values)
        self.planes = colour.to_planes(picture.values, self.colours)

    def encode(self, step: float, progress: Progress = silent) -> bytes:
        """Return the file: with links if they lower distortion + λ·bits, and otherwise without."""
        step = float(np.float32(step))  # This is the step that the file can hold.
        costs = partition.survey(self.planes, step)
        progress(0.3)
        unlinked = self._attempt(partition.choose(costs), NO_LINKS, step)
        progress(0.9)
        if not self.may_link:
            return unlinked.data

        costs_alone = partition.patch_costs(costs)
        links, costs_linked = find_links(self.planes, self.kept, costs_alone, step)
        if not links:
            return unlinked.data

        # A linked patch is a plain 8×8 block. It keeps its links only if it then beats the larger
        # blocks around it.
        costs[PLAIN] = np.where(costs_linked < costs_alone, costs_linked, costs[PLAIN])
        shapes = partition.choose(costs)
        links = links[shapes.ravel()[links.targets] == PLAIN]
        linked = self._attempt(shapes, links, step)
        return linked.data if linked.cost < unlinked.cost else unlinked.data

    def _attempt(self, shapes: np.ndarray, links: Links, step: float) -> _Attempt:
        """Encode the picture with these blocks and links."""
        layers, top = pyramid.analyse(self.planes, shapes, step)
        decoded = pyramid.synthesise(layers, top, step)
        if links:
            # Linked patches now code only what their sources, as decoded, leave over.
            is_linked = np.isin(np.arange(shapes.size), links.targets).reshape(shapes.shape)
            residual = self.planes.copy()
            linking.add_links(residual, links, lender=decoded, sign=-1)
            del decoded
            coefficients = transform.forward(residual, shapes)
            del residual
            corrections = quantizer.quantize(coefficients, step, only=is_linked)
            layers[0].levels[is_linked] = corrections[is_linked]
            del coefficients, corrections
            decoded = pyramid.synthesise(layers, top, step)
            linking.add_links(decoded, links, lender=decoded)

        band_rows = pyramid.choose_band_rows(*shapes.shape)
        streams, spent = pyramid.write(layers, band_rows)

        # Each channel gets the smoothing that brings it nearest to the original.
        channels = []
        distortion = 0.0
        for index, plane in enumerate(decoded):
            fit = fit_smoothing(plane, self.planes[index], step)
            distortion += fit.error
            channel = Channel(
                colour=tuple(self.colours[index]),
                top=float(top[index]),
                threshold=fit.threshold,
                strength=fit.strength,
            )
            channels.append(channel)

        archive = Archive(
            width=self.picture.width,
            height=self.picture.height,
            band_rows=band_rows,
            step=step,
            kept=int(self.kept.sum()),
            kept_bytes=int(spent[self.kept].sum()),
            channels=tuple(channels),
            links=linking.write(links),
            streams=streams,
            **self.sections,
        )
        data = container.pack(archive)
        bits = 8 * len(data)
        return _Attempt(data, cost=distortion + quantizer.LAMBDA * step**2 * bits)


def _alpha_section(alpha: np.ndarray | None) -> bytes:
    """Return the transparency without loss, as each row's difference from the row above."""
    if alpha is None:
        return b""
    return container.deflate(np.diff(alpha, axis=0, prepend=np.uint8(0)).tobytes())
