"""Formulas that no spreadsheet has computed."""

import io
import zipfile

import openpyxl
import pytest

from patchsample.tables.head import read_head
from patchsample.tables.text import decode


def workbook(cells, asks_to_be_computed):
    """Return a workbook whose second row has the name A, and then these cells in XML."""
    book = openpyxl.Workbook()
    book.calculation.fullCalcOnLoad = asks_to_be_computed
    book.active.append(["node", "u", "v"])
    book.active.append(["A", 12345])
    saved = io.BytesIO()
    book.save(saved)
    changed = io.BytesIO()
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<c r="B2" t="n"><v>12345</v></c>', cells))
    return changed.getvalue()


ZERO = b'<c r="B2"><f>1-1</f><v>0</v></c>'


@pytest.mark.parametrize(
    ("cells", "asks", "values", "warning"),
    [
        (b'<c r="B2" s="0"><f>5*2</f><v /></c>', True, [], "never computed, as in B2"),
        (b'<c r="B2"><f t="array" ref="B2">5*2</f></c>', False, [], "never computed, as in B2"),
        (ZERO + b'<c r="C2"><v>0</v></c>', True, ["", "0"], "never computed, as in B2"),
        (ZERO + b'<c r="C2"><f>1+1</f><v>2</v></c>', True, ["0", "2"], "is 0, as in B2"),
        (ZERO, False, ["0"], None),
        (b'<c r="B2" t="str"><f>""</f><v></v></c>', False, [], None),
    ],
)
def test_a_formula_counts_only_if_it_was_computed(cells, asks, values, warning):
    head = read_head(decode(workbook(cells, asks)))
    assert head.rows[1].cells == ["A", *values]
    assert len(head.warnings) == (warning is not None)
    assert all(warning in text for text in head.warnings)
