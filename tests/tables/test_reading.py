"""The reader that uses pandas, against the forgiving one and against plain Python."""

import numpy as np
import pytest

import patchsample as ps
from patchsample.tables import clean, reading
from patchsample.tables.head import read_head
from patchsample.tables.numbers import parse_numbers
from patchsample.tables.reading import read, read_clean, read_messy
from patchsample.tables.sniffing import sniff
from patchsample.tables.spec import without_header
from patchsample.tables.text import decode


@pytest.fixture(params=["pandas", "forgiving"])
def either_reader(request, monkeypatch):
    if request.param == "pandas":
        monkeypatch.setattr(reading, "_SMALL_BYTES", 0)
        monkeypatch.setattr(reading, "read_messy", None)


def spec_of(text, width, separator=",", first_line=1):
    return without_header(read_head(decode(text.encode()), separator), first_line, width, "")


def second_column(texts):
    return read(spec_of("\n".join(f"x,{text}" for text in texts), 2))


def contents(cells):
    columns = range(len(cells.columns))
    return {
        "lines": cells.lines.tolist(),
        "cells": [[cells.cell(row, column) for column in columns] for row in range(len(cells))],
        "texts": [(cells.texts(c).distinct, cells.texts(c).codes.tolist()) for c in columns],
        "decimals": [np.nan_to_num(cells.decimals(c), nan=-99).tolist() for c in columns],
    }


@pytest.mark.parametrize("separator", ",;\t |")
def test_whatever_pandas_is_given_it_reads_as_the_forgiving_reader(separator, monkeypatch):
    monkeypatch.setattr(clean, "_CHUNK_BYTES", 12)
    rng = np.random.default_rng(0)
    common = [
        "a",
        "0",
        "7",
        "1.5",
        "é",
        '"b c"',
        separator,
        separator,
        separator,
        "\n",
        "\r\n",
        " ",
    ]
    rare = ['"', '""', "\t", "\r", "\xa0", "\u2003", "\x1a", "\x0c", "# ", "// ", "/", ",", ";"]
    rare += ["+", "-", "e", "inf", "nan", "True"]
    n_clean = 0
    for _ in range(300):
        pieces = rng.choice(common * 6 + rare, rng.integers(1, 14))
        try:
            spec = spec_of("h\n" + "".join(pieces), 3, separator, first_line=2)
        except ps.InputError:  # A quotation mark is never closed.
            continue
        cells = read_clean(spec)
        if cells is not None:
            n_clean += 1
            assert contents(cells) == contents(read_messy(spec)), spec.head.text.data
    assert 60 < n_clean < 270


def test_decimals_are_rounded_as_python_rounds_them(either_reader):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(2000) * 10.0 ** rng.integers(-6, 18, 2000)
    texts = [format(v, f) for v in values.tolist() for f in ("", ".3f", ".17g", ".18e", ".18f")]
    texts += ["9007199254740993", "4503599627370497.5", "-.5", "+7.", "1e-320", "0" * 40 + "1"]
    assert second_column(texts).decimals(1).tolist() == list(map(float, texts))


@pytest.mark.parametrize(
    "text", ["-", ".", "1e", "e5", "1.2.3", "0x10", "inf", "nan", "1_0", "1d3"]
)
def test_a_word_far_down_a_column_of_numbers_is_named(text, either_reader):
    with pytest.raises(ps.InputError, match="line 301: the size is"):
        second_column(["1.5"] * 300 + [text]).numbers(1, "the size")


@pytest.mark.parametrize("odd", ["007", "+7", "-0", "7.0", "7e0", "", "NA", str(10**20), "9" * 18])
def test_a_name_that_looks_like_a_number_keeps_its_text(odd, either_reader):
    names = ["7", "0"] * 150 + [odd]
    texts = second_column(names).texts(1)
    assert texts.tolist() == names
    assert len(texts.distinct) == 3


@pytest.mark.parametrize("large", [2**31 - 1, 2**31, -(2**31) - 1, 2**32 + 7])
def test_whole_numbers_may_outgrow_32_bits_in_a_later_chunk(large, either_reader, monkeypatch):
    monkeypatch.setattr(clean, "_CHUNK_BYTES", 100)
    numbers = [*range(300), large]
    cells = second_column(numbers)
    assert cells.decimals(1).tolist() == numbers
    assert cells.texts(1).tolist() == list(map(str, numbers))


@pytest.mark.parametrize("header", ["from,to", "0,1"])
def test_a_repeated_header_is_dropped(header, either_reader):
    head = read_head(decode(f"{header}\n5,6\n{header}\n{header}.0\n".encode()))
    assert read(sniff(head, header=True)).lines.tolist() == [2, 4]


def test_a_long_row_is_never_cut_short(monkeypatch):
    monkeypatch.setattr(reading, "_SMALL_BYTES", 0)
    monkeypatch.setattr(clean, "_CHUNK_BYTES", 8)
    for line in range(1, 8):
        rows = ["1,2"] * 7
        rows[line - 1] = "1,2,3"
        with pytest.raises(ps.InputError, match=f"line {line}: 3 columns where 2"):
            read(spec_of("\n".join(rows), 2))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2"], [1.234, 2]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234,5", "1 234,5", "1’234.5", "−2E-1"], [1234.5, 1234.5, 1234.5, -0.2]),
    ],
)
def test_numbers_follow_their_column(cells, expected):
    assert parse_numbers(cells, range(len(cells)), "x", ";").tolist() == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2.555;1,921\n82;-1,607\n", [2555, 82]),
        ("2.555;0,5\n82;3\n", [2555, 82]),
        ("2.555;0.5\n82;3\n", [2.555, 82]),
        ("2.555;0,5\n8.25;3\n", [2.555, 8.25]),
        ("2.555;1,2 or 3\n82;3\n", [2.555, 82]),
    ],
)
def test_a_column_with_no_clue_follows_the_other_columns(text, expected, either_reader):
    assert read(spec_of(text, 2, ";")).numbers(0, "x").tolist() == expected


def test_points_that_may_be_either_beside_decimal_commas_are_refused(either_reader):
    with pytest.raises(ps.InputError, match=r"line 1: x is '2\.555', which may be a fraction"):
        read(spec_of("2.555;0,5\n3.100;3\n", 2, ";")).numbers(0, "x")


@pytest.mark.parametrize("line_break", ["", "\n"])
def test_a_quoted_cell_may_be_very_long(line_break):
    outline = f"POLYGON (({line_break}" + "7.123456 46.123456, " * 10_000 + "))"
    text = f'name,lat,geometry\nA,46,POINT (7 46)\nB,47,"{outline}"\nC,48,POINT (7 48)\n'
    cells = read(sniff(read_head(decode(text.encode()))))
    assert cells.texts(2).tolist() == ["POINT (7 46)", outline, "POINT (7 48)"]


def test_an_open_quote_does_not_swallow_the_rows_below_it():
    with pytest.raises(ps.InputError, match="line 2: a quotation mark is never closed"):
        read(spec_of('A,1,dry\nB,2,"wet\nC,3,dry\n', 3))
