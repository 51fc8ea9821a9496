"""Each of the sniffer's rules, on the smallest table that needs it."""

import pytest

from patchsample.tables.head import read_head
from patchsample.tables.sniffing import Clues, KeyColumn, sniff
from patchsample.tables.text import decode

TOWNS = Clues(key=KeyColumn(0, {"Bern", "Chur", "7"}.__contains__, "id".__eq__))
PAIRS = Clues(is_header=lambda cells: "from" in cells, words_are_data=True)


def head_of(text):
    return read_head(decode(text.encode()))


@pytest.mark.parametrize(
    ("text", "separator", "reason"),
    [
        ("a,b\n1,2\n", ",", "splits 2 of the first 2"),
        ("a;b\n1,5;2,5\n", ";", "splits 2"),
        ("Rain, in May\na\tb\n1\t2\n3\t4\n", "\t", "splits 3 of the first 4"),
        ("New York,1\nLe Mans,2\n", ",", "splits 2"),
        ("a  b\n1  2\n", " ", "splits 2"),
        ("a b 0,5\nb c 1,5\n", " ", "decimal mark"),
        ("sep=:\na:b,c\n1:2,3\n", ":", "declares"),
    ],
)
def test_the_separator(text, separator, reason):
    spec = sniff(head_of(text))
    assert spec.separator == separator
    assert reason in spec.reasons["separator"]


@pytest.mark.parametrize(
    ("text", "clues", "line", "reason"),
    [
        ("x,y\n1,2\n", Clues(), 1, "words above numbers"),
        ("# made today\n\nSurvey\nx,y\n1,2\n3,4\n", Clues(), 4, "words above numbers"),
        ("Survey,May\nx,y\n1,2\n3,4\n", Clues(), 2, "words above numbers"),
        ("x,y\n1,2\nx,y\n3,4\n", Clues(), 1, "words above numbers"),
        ("name,2020\n5,1.5\n", Clues(), 1, "'name' above a number"),
        ("0,1,2\n0.5,1.5,3\n", Clues(), 1, "as pandas does"),
        (",0,1\n0,1.5,3\n", Clues(), 1, "as pandas does"),
        ("0,1\n0.5,1.5\n", Clues(), None, "like the others"),
        ("a,1,NA\nb,2,3\n", Clues(), None, "like the others"),
        ("a,b\nc,d\n", Clues(), 1, "do not come again"),
        ("a,b\na,c\n", Clues(), 1, "no number"),
        ("a,b\nc,d\n", PAIRS, None, "like the others"),
        ("a,b,heavy\nb,c,1\n", PAIRS, None, "like the others"),
        ("here,there\n1,2\n", PAIRS, 1, "words above numbers"),
        ("Roads,from\nfrom,to,km\na,b,1\nb,c,2\n", PAIRS, 2, "expected headings"),
        ("a,b\nfrom,to\nb,c\n", PAIRS, None, "like the others"),
        ("id,2020\nBern,1\n", TOWNS, 1, "heads the column"),
        ("town,tree\nSion,oak\nBern,oak\n", TOWNS, 1, "do not come again"),
        ("town,2020\n9,3\n7,1\n", TOWNS, 1, "'town' above a number"),
        ("town,2024-01,2024.1.1\nBern,1,2\n", TOWNS, 1, "words above numbers"),
        ("town,2020,2021\nBern,1.5,2\n", TOWNS, 1, "no fraction"),
        ("Sion,1.5,2\nBern,1.5,2\n", TOWNS, None, "like the others"),
        ("Sion,1\nBern,2\n", TOWNS, None, "like the others"),
    ],
)
def test_the_header(text, clues, line, reason):
    spec = sniff(head_of(text), clues)
    assert spec.header_line == line
    assert reason in spec.reasons["header"]


def test_what_the_user_says_of_the_header_is_obeyed():
    assert sniff(head_of("1,2\n3,4\n"), header=True).columns == ["1", "2"]
    spec = sniff(head_of("x,y,z\n3,4,5\n"), header=False)
    assert (spec.header_line, spec.first_line, spec.columns) == (None, 1, ["1", "2", "3"])


def test_a_row_of_units_is_left_out_but_a_row_called_m_is_not():
    head = head_of("site,t,rain\n,°C,mm\nA,1,2\n").without_units()
    assert [row.line for row in head.rows] == [1, 3]
    assert "line 2" in head.warnings[0]
    assert len(head_of("site,t\nm,-\nA,1\n").without_units().rows) == 3
