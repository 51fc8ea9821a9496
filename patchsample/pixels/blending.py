"""Choose, place by place, between the fill on the graph and the biharmonic fill.

A first-order penalty follows edges and averages noise, but it flattens slopes: on a smooth
picture it loses several decibels. The odds in favour of the graph are

    odds = c·(H/G)³·(D/G)²·(1.1 − s)³·√(G/s),

from local means of squares: H of the biharmonic fill's Laplacian, G of its gradient, and D of the
difference of the two fills. s is the local share of known pixels. The form and c were fitted on
crops of photos, sharp and blurred, under scattered masks, rows and strokes.
"""

import numpy as np

from patchsample.pixels.kernels.odds import mix_by_odds, squares_for_odds
from patchsample.pixels.region import Region

# The constant c of the odds.
_ODDS_FACTOR = 35.0
# The σ of the window in which the local means are taken.
_WINDOW = 5.0
# However good the odds, the graph's fill gets no more than this share.
_LARGEST_SHARE = 0.97


def blend(
    region: Region,
    degrees: np.ndarray,
    density: np.ndarray,
    smooth: np.ndarray,
    x: np.ndarray,
    trust: float,
) -> None:
    """Move the graph's fill x towards the biharmonic one where the odds are against it.

    A `trust` below 1 scales the graph's share down everywhere. One above 1 raises its odds.
    """
    energies = region.tile.planes(3)
    squares_for_odds(
        spans=region.wide,
        stride=region.tile.stride,
        inside=region.inside,
        degrees=degrees,
        smooth=smooth,
        x=x,
        out=energies,
    )
    for plane in energies:
        region.blur(plane, _WINDOW, out=plane)
    mix_by_odds(
        spans=region.spans,
        energies=energies,
        density=density,
        largest_share=_LARGEST_SHARE * min(trust, 1.0),
        c=_ODDS_FACTOR * max(trust, 1.0),
        smooth=smooth,
        x=x,
    )
