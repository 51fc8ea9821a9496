"""What kind of mask this is, and where its pixels lie."""

import numpy as np

# A mask is scattered if this share of the borders between known and missing pixels belongs to
# single pixels. That is judged on so many rows.
_SINGLE_SHARE = 0.1
_ROWS_JUDGED = 64
# A hole among samples is a void if its depth is this many times their spacing.
VOID_SPACINGS = 6


def is_scattered(known: np.ndarray) -> bool:
    """Return whether a mask is made of single pixels, rather than of holes and stripes."""
    height, width = known.shape
    if is_line(known):
        return _is_scattered_along(known if height <= width else known.T)
    # Rows at even steps could all fall between those of a lattice.
    rows = 1 + np.random.default_rng(0).permutation(height - 2)[:_ROWS_JUDGED]
    middle = known[rows, 1:-1]
    neighbors = (known[rows - 1, 1:-1], known[rows + 1, 1:-1], known[rows, :-2], known[rows, 2:])
    unlike = np.sum([middle != neighbor for neighbor in neighbors], axis=0, dtype=np.uint8)
    # A border is counted from both of its sides, and a single pixel has four.
    borders = unlike.sum(dtype=int) / 2
    return bool(4 * np.count_nonzero(unlike == 4) > _SINGLE_SHARE * borders)


def is_line(mask: np.ndarray) -> bool:
    """Return whether a picture is so thin that no pixel has four neighbours."""
    return min(mask.shape) < 3


def _is_scattered_along(rows: np.ndarray) -> bool:
    """Do as `is_scattered` does, for rows in which a single pixel has two borders."""
    borders = rows[:, 1:] != rows[:, :-1]
    singles = borders[:, 1:] & borders[:, :-1]
    return bool(2 * np.count_nonzero(singles) > _SINGLE_SHARE * np.count_nonzero(borders))


def has_voids(known: np.ndarray, wanted: np.ndarray) -> bool:
    """Return whether scattered samples have a hole among them that chance would not leave."""
    n_known = np.count_nonzero(known)
    spacing = np.sqrt(1 + np.count_nonzero(wanted) / n_known)
    side = round(VOID_SPACINGS * spacing)
    # The last blocks may be slivers, which chance does leave empty.
    whole = np.s_[: known.shape[0] // side, : known.shape[1] // side]
    return bool((any_in_blocks(wanted, side) & ~any_in_blocks(known, side))[whole].any())


def any_in_blocks(mask: np.ndarray, side: int) -> np.ndarray:
    """Return, for each square block of this side, whether the mask marks any of its pixels."""
    for _ in range(2):
        rows = mask[::side].copy()
        for offset in range(1, side):
            further = mask[offset::side]
            rows[: len(further)] |= further
        # The second round does the columns, and turns the result back.
        mask = rows.T
    return mask


def draw_marked(mask: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the rows and columns of marked pixels: one from each of `count` equal shares of them.

    They come in random order.
    """
    ends = np.cumsum([np.count_nonzero(row) for row in mask])
    ranks = ((np.arange(count) + rng.random(count)) * ends[-1] / count).astype(int)
    rows = np.searchsorted(ends, ranks, side="right")

    # List the marked pixels of the rows that were hit, and count back from the end of each row.
    hit_rows, row_numbers = np.unique(rows, return_inverse=True)
    marked = np.flatnonzero(mask[hit_rows])
    row_ends = np.searchsorted(marked, (row_numbers + 1) * mask.shape[1])
    columns = marked[row_ends + ranks - ends[rows]] % mask.shape[1]
    return rng.permutation(np.column_stack([rows, columns]))
