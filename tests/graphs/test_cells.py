"""The compiled reader of clean tables, against the forgiving one and against plain Python."""

import csv
import io

import numpy as np
import pytest

from patchsample.files.spreadsheet import csv_lines, text_cells, unguard
from patchsample.tables import cells as module
from patchsample.tables import scanning
from patchsample.tables.cells import read_cells, split_clean, split_messy
from patchsample.tables.text import Table


def grid(cells):
    rows = [[cells.cell(row, c) for c in range(cells.bounds.shape[1])] for row in range(len(cells))]
    return cells.lines.tolist(), rows


def column(texts):
    return read_cells(Table("\n".join(f"x,{text}" for text in texts).encode(), ","), 0, 2)


@pytest.mark.parametrize("delimiter", ",;\t |")
def test_whatever_the_kernel_accepts_it_splits_as_the_forgiving_reader_does(delimiter, monkeypatch):
    monkeypatch.setattr(module, "_CHUNK_BYTES", 8)
    rng, accepted = np.random.default_rng(0), 0
    common = ["a", "007", "é", '"b c"', delimiter, delimiter, "\n", "\r\n", " "]
    rare = ['"', '""', "\t", "\r", "\xa0", "\u2003", "\x1a", "\x0c", "# ", "// ", "/", ",", ";"]
    for _ in range(2000):
        pieces = rng.choice(common * 6 + rare, rng.integers(1, 14))
        table = Table(("h\n" + "".join(pieces)).encode(), delimiter)
        if (clean := split_clean(table, 1, 3)) is not None:
            accepted += 1
            assert grid(clean) == grid(split_messy(table, 1, 3, "")), table.data
    assert 400 < accepted < 1800


def test_decimals_are_rounded_as_python_rounds_them():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(4000) * 10.0 ** rng.integers(-6, 18, 4000)
    texts = [format(v, f) for v in values.tolist() for f in ("", ".3f", ".17g", ".18e", ".18f")]
    texts += [
        "9007199254740993",
        "4503599627370497.5",
        "-.5",
        "+7.",
        "1e-320",
        "0" * 40 + "1",
        "-0",
    ]
    assert column(texts).decimals(1).tolist() == list(map(float, texts))
    others = ["", "-", ".", "1e", "1e+", "e5", "1.2.3", "0x10", "inf", "1_0", "1 2", "1d3", "--1"]
    assert np.isnan(column(others).decimals(1)).all()


@pytest.mark.parametrize("collide", [False, True])
def test_many_names_are_told_apart_even_if_their_hashes_collide(collide, monkeypatch):
    monkeypatch.setattr(module, "_FEW_CELLS", 0)
    if collide:
        monkeypatch.setattr(scanning, "hash_cells", lambda *arguments: arguments[-1].fill(1))
    names = np.random.default_rng(0).choice(["7", "007", "", "7.0", "a" * 30, "a" * 31, "é"], 200)
    texts = column(names).texts(1)
    assert [texts.distinct[code] for code in texts.codes] == names.tolist()
    assert len(texts.distinct) == 7


def test_a_repeated_header_is_dropped():
    table = Table(b"from,to\na,b\nfrom,to\nfrom,too\n")
    assert grid(read_cells(table, 1, 2, header=["from", "to"]))[0] == [2, 4]


def test_cells_that_are_written_come_back():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        texts = ["".join(rng.choice(list("aaaa1'=-@,;\"\n #/"), rng.integers(1, 4))) for _ in "12"]
        (row,) = csv.reader(io.StringIO(csv_lines([text_cells(texts)]).decode()))
        assert list(map(unguard, row)) == texts
        assert not any(cell.lstrip().startswith(("=", "@")) for cell in row)
