"""Section 5.3: sampling a photo."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from patchsample.files.spreadsheet import csv_bytes
from patchsample.image import metrics
from patchsample.image.patches import black_out
from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture, shrink
from patchsample.paper.findings import Claim, Findings
from patchsample.pipeline.experiment import Reconstruction
from patchsample.pipeline.patches import PatchExperiment
from patchsample.pipeline.settings import Settings
from patchsample.report.heatmap import heatmap_png
from patchsample.report.plotting import figure_png, new_figure
from patchsample.runtime.progress import Progress
from patchsample.runtime.stages import Stages

STAND_IN = Path(__file__).with_name("sunset.jpg")
_STAND_IN_REMARK = (
    "This is a stand-in: the authors' photo of the Lac d'Emosson is not available, so the SNRs are "
    "of different pictures. It is sunset.jpg, by Aitzol Berasategi (CC BY 4.0)."
)
_OTHER_PHOTO_REMARK = "The paper's values are for its own photo, of 4288×2848."

# The paper compares the first two runs. The third is our default.
_RUNS = {
    "estimated": Settings.of(paper=True),
    "uniform": Settings.of(sampling="uniform", replacement=True),
    "default": Settings(),
}
_PAPER_RESULTS = {"estimated": "27.76 dB at 7.6%", "uniform": "27.10 dB at 14%"}

# Draws from p̃ repeat more often, so they keep only this share of the patches that uniform ones do.
_PAPER_KEPT_RATIO = 0.54
_KEPT_RATIO_TOLERANCE = 0.15
_PREVIEW_SIDE = 600


@dataclass(frozen=True, eq=False)
class _Outcome:
    """One run leaves its figures, and a small copy of each of its two pictures."""

    n: int
    m: int
    k: int | None
    effective_rate: float
    snr_db: float
    converged: bool | None
    sampled_preview: np.ndarray
    reconstruction_preview: np.ndarray


def run(picture: Picture, is_stand_in: bool, seed: int, progress: Progress) -> Findings:
    """Return the heatmap, and the sampled picture and reconstruction of each run."""
    # The runs share one graph.
    experiment = PatchExperiment(picture, Settings(seed=seed), Stages())
    files = {}
    outcomes = {}
    for name, settings in _RUNS.items():
        rebuilt = experiment.reconstruct(replace(settings, seed=seed))
        assert rebuilt.pixels is not None
        # The pictures are written at full size.
        sampled = black_out(picture.values, rebuilt.kept, settings.patch_size)
        files[f"sampled_{name}.png"] = _png(picture, sampled)
        files[f"reconstruction_{name}.png"] = _png(picture, rebuilt.pixels)
        if name == "default":
            # The heatmap is the one that `compress` shows.
            assert rebuilt.importance is not None
            files["heatmap.png"] = heatmap_png(rebuilt.importance)
        outcomes[name] = _outcome(picture, rebuilt, sampled)
        progress(len(outcomes) / len(_RUNS))

    files["emosson.png"] = _plot(outcomes)
    files["emosson.csv"] = _table(outcomes)
    remark = _STAND_IN_REMARK if is_stand_in else _OTHER_PHOTO_REMARK
    return Findings(files, _claims(outcomes), remark)


def _png(original: Picture, pixels: np.ndarray) -> bytes:
    """Return a PNG file of the pixels, which shows them as the original is shown."""
    data, _warnings = encode_picture(original.derived(pixels))
    return data


def _outcome(original: Picture, rebuilt: Reconstruction, sampled: np.ndarray) -> _Outcome:
    """Return what the tables and the plot need, so that the large pictures can be freed."""
    assert rebuilt.pixels is not None
    return _Outcome(
        n=rebuilt.kept.size,
        m=rebuilt.draws,
        k=rebuilt.bandlimit,
        # Draws with replacement may repeat, so this share can be lower than m/n.
        effective_rate=float(rebuilt.kept.mean()),
        snr_db=metrics.snr(original.values, rebuilt.pixels),
        converged=rebuilt.converged,
        sampled_preview=_preview(sampled),
        reconstruction_preview=_preview(rebuilt.pixels),
    )


def _preview(pixels: np.ndarray) -> np.ndarray:
    # Matplotlib would take much memory to scale down a whole photo.
    small = shrink(Picture(pixels), _PREVIEW_SIDE)
    return np.asarray(small.to_pil().convert("RGB"))


def _table(outcomes: dict[str, _Outcome]) -> bytes:
    """Return the figures of each run, as a CSV file."""
    header = ("sampling", "n", "m", "k", "effective_rate", "snr_db", "converged")
    rows = [
        (name, found.n, found.m, found.k, found.effective_rate, found.snr_db, found.converged)
        for name, found in outcomes.items()
    ]
    return csv_bytes(header, rows)


def _claims(outcomes: dict[str, _Outcome]) -> list[Claim]:
    """Set our figures beside the paper's."""
    # Sizes and SNRs depend on the photo, so these rows have no verdict.
    default = outcomes["default"]
    sizes = Claim(
        subject="n, m, k",
        paper="190,816, 28,622, 9,541",
        ours=f"{default.n:,}, {default.m:,}, {default.k:,}",
        agrees=None,
    )
    snrs = [
        Claim(
            subject=f"{name}: SNR at effective rate",
            paper=_PAPER_RESULTS.get(name, "not in the paper"),
            ours=f"{found.snr_db:.2f} dB at {found.effective_rate:.1%}",
            agrees=None,
        )
        for name, found in outcomes.items()
    ]

    # How p̃ does against uniform sampling can be judged on any photo.
    estimated = outcomes["estimated"]
    uniform = outcomes["uniform"]
    lead_db = estimated.snr_db - uniform.snr_db
    direction = "ahead" if lead_db > 0 else "behind"
    lead = Claim(
        subject="SNR of p̃ against uniform",
        paper="0.66 dB ahead",
        ours=f"{abs(lead_db):.2f} dB {direction}",
        agrees=lead_db > 0,
    )
    kept_ratio = estimated.effective_rate / uniform.effective_rate
    kept = Claim(
        subject="patches kept by p̃ over uniform",
        paper=f"{_PAPER_KEPT_RATIO:.2f}",
        ours=f"{kept_ratio:.2f}",
        agrees=abs(kept_ratio - _PAPER_KEPT_RATIO) < _KEPT_RATIO_TOLERANCE,
    )
    return [sizes, *snrs, lead, kept]


def _plot(outcomes: dict[str, _Outcome]) -> bytes:
    """Return a column for each run, with its sampled picture above its reconstruction."""
    figure = new_figure(width=13, height=6.4)
    panels = figure.subplots(2, len(outcomes))
    for column, (name, found) in enumerate(outcomes.items()):
        above, below = panels[:, column]
        above.imshow(found.sampled_preview)
        above.set(title=f"{name}: {found.effective_rate:.1%} kept", xticks=[], yticks=[])
        below.imshow(found.reconstruction_preview)
        below.set(title=f"{name}: {found.snr_db:.2f} dB", xticks=[], yticks=[])
    return figure_png(figure, dpi=90)
