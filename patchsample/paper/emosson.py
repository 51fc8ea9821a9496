"""Section 5.3: sampling a photo."""

from dataclasses import replace
from pathlib import Path

from patchsample.files.spreadsheet import csv_bytes
from patchsample.image import metrics
from patchsample.image.patches import black_out
from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture, shrink
from patchsample.paper.findings import Claim, Findings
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
# For each run: its settings, and what the paper reports.
_RUNS = {
    "estimated": (Settings.of(paper=True), "27.76 dB at 7.6%"),
    "uniform": (Settings.of(sampling="uniform", replacement=True), "27.10 dB at 14%"),
    "default": (Settings(), "not in the paper"),
}


def run(picture: Picture, is_stand_in: bool, seed: int, progress: Progress) -> Findings:
    """Return the heatmap, and the sampled picture and reconstruction of each run."""
    experiment = PatchExperiment(picture, Settings(seed=seed), Stages())
    figure = new_figure(13, 6.4)
    grid = figure.subplots(2, len(_RUNS))
    files, rows, claims, snr, kept = {}, [], [], {}, {}
    for column, (name, (settings, paper)) in enumerate(_RUNS.items()):
        rebuilt = experiment.reconstruct(replace(settings, seed=seed))
        assert rebuilt.pixels is not None
        snr[name], kept[name] = (
            metrics.snr(picture.values, rebuilt.pixels),
            float(rebuilt.kept.mean()),
        )
        sampled = black_out(picture.values, rebuilt.kept, settings.patch_size)
        shown = (
            ("sampled", sampled, f"{kept[name]:.1%} kept"),
            ("reconstruction", rebuilt.pixels, f"{snr[name]:.2f} dB"),
        )
        for axes, (kind, pixels, title) in zip(grid[:, column], shown, strict=True):
            files[f"{kind}_{name}.png"] = encode_picture(picture.derived(pixels))[0]
            axes.imshow(shrink(Picture(pixels), 600).to_pil().convert("RGB"))
            axes.set(title=f"{name}: {title}", xticks=[], yticks=[])
        sizes = (rebuilt.kept.size, rebuilt.draws, rebuilt.bandlimit)
        rows.append((name, *sizes, kept[name], snr[name], rebuilt.converged))
        claims.append(
            Claim(
                f"{name}: SNR at effective rate",
                paper,
                f"{snr[name]:.2f} dB at {kept[name]:.1%}",
                None,
            )
        )
        progress((column + 1) / len(_RUNS))

    lead, ratio = snr["estimated"] - snr["uniform"], kept["estimated"] / kept["uniform"]
    claims = [
        Claim("n, m, k", "190,816, 28,622, 9,541", ", ".join(f"{size:,}" for size in sizes), None),
        *claims,
        Claim(
            "SNR of p̃ against uniform",
            "0.66 dB ahead",
            f"{abs(lead):.2f} dB {'ahead' if lead > 0 else 'behind'}",
            lead > 0,
        ),
        Claim("patches kept by p̃ over uniform", "0.54", f"{ratio:.2f}", abs(ratio - 0.54) < 0.15),
    ]
    assert rebuilt.importance is not None
    files["heatmap.png"] = heatmap_png(rebuilt.importance)
    files["emosson.png"] = figure_png(figure, dpi=90)
    files["emosson.csv"] = csv_bytes(
        ("sampling", "n", "m", "k", "effective_rate", "snr_db", "converged"), rows
    )
    remark = (
        _STAND_IN_REMARK
        if is_stand_in
        else "The paper's values are for its own photo, of 4288×2848."
    )
    return Findings(files, claims, remark)
