import csv
import io

import numpy as np

from patchsample.files.spreadsheet import (
    csv_bytes,
    csv_lines,
    guard,
    number_cells,
    text_cells,
    unguard,
)


def test_any_text_is_guarded_and_comes_back():
    rng = np.random.default_rng(0)
    for _ in range(3000):
        text = "".join(rng.choice(list("'=+-@\t 1a."), rng.integers(1, 5)))
        assert unguard(guard(text)) == text
        assert guard(text).lstrip()[:1] not in ("=", "@")


def test_cells_that_are_written_come_back():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        texts = ["".join(rng.choice(list("aaaa1'=-@,;\"\n #/"), rng.integers(1, 4))) for _ in "12"]
        written = csv_bytes(texts, [])
        assert csv_lines([text_cells(texts)]) == written
        (row,) = csv.reader(io.StringIO(written.decode()))
        assert list(map(unguard, row)) == texts
        assert not any(cell.lstrip().startswith(("=", "@")) for cell in row)


def test_numbers_keep_their_digits_and_their_sign():
    assert number_cells(np.array([0.1 + 0.2, np.nan, -1e-9])) == [repr(0.1 + 0.2), "", "-1e-09"]
    assert csv_bytes("abc", [[np.float64(-1e-9), None, 3]]) == b"a,b,c\n-1e-09,,3\n"
