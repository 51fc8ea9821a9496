"""Turn a picture and its kept patches into an archive."""

from typing import Any

import numpy as np

from patchsample.archive import colour, container, partition, pyramid, quantizer, transform
from patchsample.archive import links as linking
from patchsample.archive.container import Archive, Channel
from patchsample.archive.links import NO_LINKS, Links
from patchsample.archive.matching import find_links
from patchsample.archive.metadata import to_sections
from patchsample.archive.smoothing import fit_smoothing
from patchsample.image.picture import Picture
from patchsample.runtime.progress import Progress, silent

_QUALITIES, _STEPS = (1, 25, 50, 75, 90, 97, 100), (300, 90, 45, 20, 8, 2.5, 0.4)


def step_for(quality: float) -> float:
    """Return the quantiser's step for a quality from 1 to 100."""
    return float(np.exp(np.interp(quality, _QUALITIES, np.log(_STEPS))))


class Encoder:
    """Encodes one picture at any step.

    `kept` says, on the grid of 8×8 patches, which ones links may borrow from. `settings` is
    recorded in the file, for `patchsample info`.
    """

    def __init__(
        self, picture: Picture, kept: np.ndarray, settings: dict[str, Any], *, links: bool = True
    ) -> None:
        metadata = to_sections(picture.metadata)
        self.picture, self.kept, self.links = picture, kept, links
        self.colours = colour.principal_colours(picture.values)
        self.planes = colour.to_planes(picture.values, self.colours)
        alpha = b""
        if picture.alpha is not None:
            alpha = np.diff(picture.alpha, axis=0, prepend=np.uint8(0)).tobytes()
        self.sections = {
            "settings": container.pack_settings(settings),
            **metadata,
            "alpha": container.deflate(alpha),
        }

    def encode(self, step: float, progress: Progress = silent) -> bytes:
        """Return the file: with links if they lower distortion + λ·bits, and otherwise without."""
        step = float(np.float32(step))
        costs = partition.survey(self.planes, step)
        progress(0.3)
        options = [self._attempt(partition.choose(costs), NO_LINKS, step)]
        progress(0.9)
        if self.links:
            alone = partition.patch_costs(costs)
            links, linked = find_links(self.planes, self.kept, alone, step)
            if links:
                # A link only stays where its patch then beats the larger blocks around it.
                costs[transform.PLAIN] = np.where(linked < alone, linked, costs[transform.PLAIN])
                shapes = partition.choose(costs)
                links = links[shapes.ravel()[links.targets] == transform.PLAIN]
                options.append(self._attempt(shapes, links, step))
        return min(options, key=lambda option: option[0])[1]

    def _attempt(self, shapes: np.ndarray, links: Links, step: float) -> tuple[float, bytes]:
        """Return distortion + λ·bits, and the file."""
        layers, top = pyramid.analyse(self.planes, shapes, step)
        decoded = pyramid.synthesise(layers, top, step)
        if links:
            # Linked patches now code only what their sources, as decoded, leave over.
            linked = np.isin(np.arange(shapes.size), links.targets).reshape(shapes.shape)
            left = self.planes.copy()
            linking.add_links(left, links, decoded, sign=-1)
            del decoded
            corrections = quantizer.quantize(transform.forward(left, shapes), step, linked)
            layers[0].levels[linked] = corrections[linked]
            del left, corrections
            decoded = pyramid.synthesise(layers, top, step)
            linking.add_links(decoded, links, decoded)

        band_rows = pyramid.choose_band_rows(*shapes.shape)
        streams, spent = pyramid.write(layers, band_rows)
        channels, distortion = [], 0.0
        for original, plane, axis, mean in zip(
            self.planes, decoded, self.colours, top, strict=True
        ):
            threshold, strength, error = fit_smoothing(plane, original, step)
            channels.append(Channel(tuple(axis), float(mean), threshold, strength))
            distortion += error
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
        return distortion + quantizer.LAMBDA * step**2 * 8 * len(data), data
