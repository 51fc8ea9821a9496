"""`make bench`: time and memory, beside peers in the same run."""

import argparse
import platform
from pathlib import Path

from benchmarks import algorithms, commands, filling, graphs, scale, scanning
from patchsample.paper.emosson import STAND_IN
from patchsample.runtime.parallel import thread_count

# Each part takes the photo and the number of repeats, though some make their own data.
PARTS = {
    "compress": commands.whole_process,
    "small": commands.small_picture,
    "fill": filling.in_memory,
    "gdal": filling.beside_gdal,
    "pixels": filling.whole_process,
    "fill-mosaic": filling.mosaic,
    "scan": scanning.round_of_a_scan,
    "archive": commands.archive,
    "start": commands.starting,
    "estimate": algorithms.estimate,
    "decoder": algorithms.decoder,
    "product": algorithms.product,
    "select": algorithms.select,
    "powers": algorithms.powers,
    "edges": graphs.edge_list,
    "folders": scale.folders,
    "nodes": scale.million_nodes,
    "mosaic": scale.mosaic,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(PARTS)} (default: all)")
    parser.add_argument("--photo", type=Path, default=STAND_IN)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    # Refuse a misspelt part now, and not after the others have run for an hour.
    unknown = [name for name in arguments.parts if name not in PARTS]
    if unknown:
        parser.error(f"no such part: {', '.join(unknown)}")

    print(f"{arguments.photo.name}, {thread_count()} threads, {platform.machine()}")
    print(f"Median (range) of {arguments.repeats} runs, with warm compilation caches")
    for name in arguments.parts or PARTS:
        run_part = PARTS[name]
        run_part(arguments.photo, arguments.repeats)


if __name__ == "__main__":
    main()
