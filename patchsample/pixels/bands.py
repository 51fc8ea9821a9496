"""Fill in the bands of a picture, each of which may have its own gaps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from patchsample.pixels.classes import fill_classes
from patchsample.pixels.dtypes import Conversion, for_kernels, needs_conversion
from patchsample.pixels.figures import Figures
from patchsample.pixels.mixing import fill_by_mixture
from patchsample.pixels.samples import (
    fill_on_graph,
    has_unlike_bands,
    is_plain_samples,
    may_have_unlike_bands,
)
from patchsample.pixels.scales import Scale, larger_scale
from patchsample.pixels.scene import Scene
from patchsample.runtime.progress import Progress, silent

# Bands share most of their gaps if the pixels that lack only some bands are fewer than this share,
# both of those that lack all and of those that lack none.
_FEW_OWN_GAPS = 0.1


@dataclass(frozen=True)
class HeldOut:
    """A band's error on known pixels that were hidden, and that of the nearest known pixel.

    Both are RMSEs in the stored units, or error rates for classes. They are None if unknown.
    """

    error: float | None = None
    baseline: float | None = None


@dataclass(frozen=True, eq=False)
class Filled:
    """The values filled in, a `HeldOut` for each band, and what to tell the user.

    `too_wide` says that a band has no figures because its holes are far wider than any that could
    be hidden. `uncertain` says that a band's figures stand for only a few wide holes.
    """

    values: np.ndarray
    held_out: tuple[HeldOut, ...]
    warnings: tuple[str, ...]
    too_wide: bool = False
    uncertain: bool = False


def fill_bands(
    values: np.ndarray,
    known: np.ndarray,
    wanted: np.ndarray,
    *,
    guide: np.ndarray | None = None,
    gamma: float | None = None,
    classes: bool = False,
    measure: bool = True,
    progress: Progress = silent,
) -> Filled:
    """Fill in the `wanted` values from the `known` ones.

    `values` is (height, width, bands), and the masks are (height, width, 1 or bands). A value that
    is in neither mask is never read, and comes back as it was. So does a band with nothing known.
    Without `measure`, a trial that would not change the fill is skipped, and gives no figures.
    """
    n_bands = values.shape[2]
    has_known = np.array([known[..., plane].any() for plane in range(known.shape[2])])
    if not has_known.any() or (gamma is None and not wanted.any()):
        return Filled(values.copy(), (HeldOut(),) * n_bands, ())

    if not has_known.all():
        live = np.flatnonzero(has_known)
        filled = fill_bands(
            values[..., live],
            known[..., live],
            np.broadcast_to(wanted, values.shape)[..., live],
            guide=guide,
            gamma=gamma,
            classes=classes,
            measure=measure,
            progress=progress,
        )
        out = values.copy()
        out[..., live] = filled.values
        by_band = dict(zip(live.tolist(), filled.held_out, strict=True))
        held_out = tuple(by_band.get(band, HeldOut()) for band in range(n_bands))
        return replace(filled, values=out, held_out=held_out)

    if classes:
        out = values.copy()
        return _result(out, fill_classes(Scene.of(values, known, wanted), out, progress))

    if guide is not None:
        guide = _guide_in_units(guide)
    changed = wanted if gamma is None else wanted | known
    if needs_conversion(values, known):
        converted, conversions = _converted(values, known)
        scene = Scene.of(converted, known, wanted, guide)
        filled_values, figures = _fill(scene, gamma, progress, measure)
        out = values.copy()
        for band, conversion in enumerate(conversions):
            where = np.broadcast_to(changed, values.shape)[..., band]
            out[where, band] = conversion.back(filled_values[where, band])
        with np.errstate(over="ignore"):
            factors = np.ldexp(1.0, [conversion.exponent for conversion in conversions])
        return _result(out, figures.times(factors))

    scene = Scene.of(for_kernels(values), known, wanted, guide)
    out, figures = _fill(scene, gamma, progress, measure)
    if out.dtype != values.dtype:
        filled_values = out
        out = values.copy()
        where = np.broadcast_to(changed, values.shape)
        is_float = values.dtype.kind == "f"
        out[where] = filled_values[where] if is_float else np.rint(filled_values[where])
    return _result(out, figures)


def _fill(
    scene: Scene, gamma: float | None, progress: Progress, measure: bool = True
) -> tuple[np.ndarray, Figures]:
    """Return the values of a scene filled in, and the RMSEs of its trial."""
    if gamma is None and len(scene.groups) > 1:
        in_two_steps = _fill_nearly_shared_gaps(scene, progress)
        if in_two_steps is not None:
            return in_two_steps

    out = scene.values.copy()
    scale = Scale.of(scene)
    if gamma is not None or is_plain_samples(scene):
        may_refill = gamma is None and may_have_unlike_bands(scene)
        figures = fill_on_graph(scene, scale, gamma, out, progress, measure=measure or may_refill)
        if may_refill and has_unlike_bands(scale, figures):
            figures = fill_by_mixture(scene, scale, out, silent)
    else:
        figures = fill_by_mixture(scene, scale, out, progress)
    if measure:
        figures.mark_wide_holes(scene)
    figures = figures.square_roots().times(scale.units)

    # Extreme values were cut off, so fill in the pixels next to them again, in larger units.
    larger = larger_scale(scene, scale)
    while larger is not None:
        near_extremes, scale = larger
        fill_by_mixture(near_extremes, scale, out, silent)
        # The error of these few pixels may dwarf all others, and no trial can tell it.
        figures.forget(near_extremes.wanted_bands().any(axis=(0, 1)))
        larger = larger_scale(scene, scale)
    return out, figures


def _fill_nearly_shared_gaps(scene: Scene, progress: Progress) -> tuple[np.ndarray, Figures] | None:
    """Fill bands that share most of their gaps, such as a border. Return None if they do not.

    The few pixels that lack only some bands come first. After that, all bands have one mask.
    """
    shared = np.asarray(scene.wanted.all(axis=2, keepdims=True))
    own = scene.wanted_bands() & ~shared
    complete = (scene.known | scene.wanted).all(axis=2, keepdims=True) & ~shared
    n_own = np.count_nonzero(own.any(axis=2))
    n_shared = np.count_nonzero(shared)
    if not 0 < n_own < _FEW_OWN_GAPS * min(n_shared, np.count_nonzero(complete)):
        return None

    out, own_figures = _fill(scene.wanting(own), None, silent)
    out, figures = _fill(Scene.of(out, complete, shared, scene.guide), None, progress)
    own_counts = own.sum(axis=(0, 1))
    return out, figures.joined(own_figures, own_counts / (own_counts + n_shared))


def _converted(values: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, list[Conversion]]:
    """Return very large values as float64 of a safe size, and each band's conversion."""
    converted = np.zeros(values.shape)
    conversions = []
    for band in range(values.shape[2]):
        where = np.broadcast_to(known, values.shape)[..., band]
        conversion = Conversion.of(values[where, band])
        converted[where, band] = conversion.forward(values[where, band])
        conversions.append(conversion)
    return converted, conversions


def _guide_in_units(guide: np.ndarray) -> np.ndarray:
    everywhere = np.ones((*guide.shape[:2], 1), bool)
    if needs_conversion(guide, everywhere):
        guide, _ = _converted(guide, everywhere)
    return Scale.of(Scene.of(guide, everywhere, ~everywhere)).to_units(guide)


def _result(values: np.ndarray, figures: Figures) -> Filled:
    held_out = tuple(
        HeldOut(error, baseline) if math.isfinite(error) and math.isfinite(baseline) else HeldOut()
        for error, baseline in zip(figures.errors.tolist(), figures.baselines.tolist(), strict=True)
    )
    return Filled(
        values,
        held_out,
        warnings=(),
        too_wide=bool(figures.too_wide.any()),
        uncertain=bool(figures.uncertain.any()),
    )
