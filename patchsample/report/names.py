"""The names of the files in a folder of results."""

from pathlib import PurePath

from patchsample.report.results import REPORT

SAMPLED = "sampled.png"
HEATMAP = "heatmap.png"
RECONSTRUCTION = "reconstruction.png"
PAGE = "report.html"

# The pages load these when they need them.
THUMBNAIL = "report_files/thumbnail.jpg"
# These two get the suffix of whichever format suits them.
ORIGINAL = "report_files/original"
DECODED = "report_files/archive"


def archive_name(source_name: str) -> str:
    """Return photo.psz for photo.jpg."""
    return PurePath(source_name).stem + ".psz"


def result_files(source_name: str, archive_only: bool, no_archive: bool) -> list[str]:
    """Return the files that a picture gets under these settings, whatever it shows."""
    if archive_only:
        return [archive_name(source_name), REPORT]
    archive = [] if no_archive else [archive_name(source_name)]
    return [SAMPLED, HEATMAP, RECONSTRUCTION, PAGE, THUMBNAIL, *archive, REPORT]
