"""The error of a fill on known pixels that were hidden from it: over a stack, and in words."""

from collections.abc import Sequence

from patchsample.pixels.bands import HeldOut

_MOST_BANDS_LISTED = 12  # The bands of a spectrum would flood the terminal.
# Pages with no figure tend to have the widest holes, so a mean without them would flatter.
_LEAST_SHARE_SCORED = 0.8


def pool(
    pages: Sequence[Sequence[HeldOut]], weights: Sequence[Sequence[int]], classes: bool
) -> list[HeldOut]:
    """Return each band's figures over all pages. A page counts by the values filled in it.

    A band has no figure if the pages that lack one hold more than a small share of those values.
    """
    power = 1 if classes else 2  # Rates are averaged as they are, and RMSEs by their squares.
    pooled = []
    for band in range(max(map(len, pages))):
        errors = []
        baselines = []
        counts = []
        for page, page_weights in zip(pages, weights, strict=True):
            if band >= len(page) or page_weights[band] == 0:
                continue
            errors.append(page[band].error)
            baselines.append(page[band].baseline)
            counts.append(page_weights[band])
        pooled.append(HeldOut(_mean(errors, counts, power), _mean(baselines, counts, power)))
    return pooled


def describe(held_out: Sequence[HeldOut], classes: bool, too_wide: bool = False) -> list[str]:
    """Return lines that set each band's error beside that of the nearest known pixel.

    Examples
    --------
    >>> describe([HeldOut(1.834, 9.1)], classes=False)
    ['Held-out RMSE: 1.83, against 9.1 for the nearest known pixel']
    """
    measure = "error rate" if classes else "RMSE"
    scored = {
        number: (band.error, band.baseline)
        for number, band in enumerate(held_out, start=1)
        if band.error is not None and band.baseline is not None
    }
    if not scored and too_wide:
        return ["No held-out error is given: the holes are far wider than any that can be hidden"]
    if not scored:
        return ["No held-out error is given: too few known pixels are like those that were filled"]

    def beside(error: float, baseline: float) -> str:
        figures = f"{_figure(error, classes)}, against {_figure(baseline, classes)}"
        return f"{figures} for the nearest known pixel"

    if len(held_out) == 1:
        return [f"Held-out {measure}: {beside(*scored[1])}"]
    listed = list(scored)[:_MOST_BANDS_LISTED]
    lines = [f"Held-out {measure} in band {number}: {beside(*scored[number])}" for number in listed]
    if len(scored) > len(listed):
        lines.append(f"The JSON report has the other {len(scored) - len(listed):,} bands too")
    return lines


def _mean(figures: list[float | None], weights: list[int], power: int) -> float | None:
    """Return the weighted power mean of the figures, or None if too many are unknown."""
    values = []
    counts = []
    for figure, weight in zip(figures, weights, strict=True):
        if figure is not None:
            values.append(figure)
            counts.append(weight)
    if not values or sum(counts) < _LEAST_SHARE_SCORED * sum(weights):
        return None
    largest = max(values)
    if largest == 0:
        return 0.0
    # Dividing by the largest keeps the squares from overflowing.
    terms = [
        count * (value / largest) ** power for value, count in zip(values, counts, strict=True)
    ]
    return largest * (sum(terms) / sum(counts)) ** (1 / power)


def _figure(value: float, is_rate: bool) -> str:
    if is_rate:
        return f"{value:.1%}"
    if 1000 <= value < 1e9:  # Three significant figures would give it an exponent.
        return f"{value:,.0f}"
    return f"{value:.3g}"
