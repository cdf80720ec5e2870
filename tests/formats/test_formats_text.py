"""Matrices as spreadsheets, other programs and other locales write them."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from vrnet import InputError, load

SHOWN = np.array([[0, 1, 1, 0, 0], [0, 0, 1, 0, 1], [1, 0, 0, 0, 0]])
LABELS = SHOWN.T[:, ::-1]


def written(values=("0", "1"), delimiter=",", row="{}\n", head="", foot=""):
    lines = (row.format(delimiter.join(values[n] for n in line)) for line in SHOWN)
    return head + "".join(lines) + foot


def loaded(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return load(tmp_path / "a.csv", **options)


FORMS = {
    "comma": written(),
    "spaced": written(delimiter=", "),
    "tabs": written(delimiter="\t", row="{}\r\n"),
    "aligned": written(("  0.0000000e+00", "  1.0000000e+00"), " "),
    "old Mac": written(row="{}\r"),
    "doubled returns": written(row="{}\r\r\n"),
    "decimal comma": written(("0,1", "0,25"), ";"),
    "decimal comma and spaces": written(("0,1", "1,0"), " "),
    "decimal comma and tabs": written(("0,125", "2"), "\t"),
    "quoted decimal comma": written(('"0,1"', '"1,5"')),
    "thousands": written(("999,5", "1.000,5"), ";"),
    "spaced thousands": written(("999", "65\u00a0535"), ";"),
    "Fortran": written(("1.0D-01", "1.0D+00"), " "),
    "true minus": written(("−1", "1")),
    "booleans": written(("FALSCH", "WAHR"), ";"),
    "declared": written(delimiter=";", head="sep=;\n"),
    "trailing": written(row="{},,\n", foot=",,,,,,\n\n"),
    "empty first column": written(row=",{}\n", head=",,,,,\n"),
    "comments": written(head="# 5 x 3, labels\n% more\n"),
    "title": written(head="Probe Nr. 7, 2024, Gefüge\n\n", foot="\nEnd of data\n"),
    "names": written(row="row,{}\n", head='"","V1","V2","V3","V4","V5"\n'),
    "pandas": pd.DataFrame(SHOWN).to_csv(),
    "pandas header": pd.DataFrame(SHOWN).to_csv(index=False),
    "pandas index": pd.DataFrame(SHOWN).to_csv(header=False),
    "R": '"","V1","V2","V3","V4","V5"\n"1",0,1,1,0,0\n"2",0,0,1,0,1\n"3",1,0,0,0,0\n',
    "coordinates": pd.DataFrame(SHOWN, [1, 0.5, 0], np.arange(5) / 2).to_csv(),
    "printed": str(SHOWN),
    "MATLAB": written(delimiter=" ", row="{};\n", head="A = [", foot="];"),
    "digits": written(delimiter=""),
    "points": "x,y,phase\n" + "".join(f"{x},{y},{v}\n" for (x, y), v in np.ndenumerate(LABELS)),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    np.testing.assert_array_equal(loaded(tmp_path, FORMS[form]).labels, LABELS)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(tmp_path, encoding):
    np.testing.assert_array_equal(loaded(tmp_path, FORMS["title"], encoding).labels, LABELS)


def test_decimal_commas_keep_their_values(tmp_path):
    assert loaded(tmp_path, FORMS["decimal comma"]).values == (0.1, 0.25)


def test_a_named_column_without_values_gets_a_notice(tmp_path):
    assert "6 columns" in loaded(tmp_path, written(row="{},\n", head="a,b,c,d,e,f\n")).notices[1]


def test_a_row_that_happens_to_count_is_data(tmp_path):
    assert loaded(tmp_path, "0,1,2\n2,2,0\n1,0,0\n").shape == (3, 3)
    assert loaded(tmp_path, "0,1,2\n3,4,5\n6,7,8\n").shape == (3, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,0\n1,0\n0,0,1\n", "line 2 has 2 values where the others have 3"),
        ("0,1,0\n1,,0\n0,0,1\n", "line 2, column 2"),
        ("0,x,0\n1,1,0\n0,0,1\n", "line 1, column 2: 'x'"),
        ("x,1,0\n1,1,0\n0,0,1\n", "line 1, column 1: 'x'"),
        ("0,1,0\n#N/A,1,0\n0,0,1\n", "line 2, column 1"),
        ("0,1,0\nNaN,1,0\n", "NaN"),
        ("255;1.000\n1.000;255\n", "'1.000' can be a decimal"),
        ("some words\nand more\n", "no matrix"),
        ("0\n1\n1\n0\n", "--shape"),
    ],
)
def test_what_cannot_be_read_is_located(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text)


def test_blocks_are_slices_only_when_the_user_says_so(tmp_path):
    text = written() + "\n" + written(("1", "0"))
    with pytest.raises(InputError, match=r"5,3,2 if they are slices, or as 5,6"):
        loaded(tmp_path, text)
    labels = loaded(tmp_path, text, shape=(5, 3, 2)).labels
    np.testing.assert_array_equal(labels, np.stack([LABELS, 1 - LABELS], axis=-1))
    assert loaded(tmp_path, text, shape=(5, 6)).shape == (5, 6)


def test_a_flat_list_has_x_fastest(tmp_path):
    ms = loaded(tmp_path, "\n".join(map(str, LABELS.ravel("F"))), shape=(5, 3))
    np.testing.assert_array_equal(ms.labels, LABELS)


def test_a_folder_of_text_slices(tmp_path):
    (tmp_path / "slice1.txt").write_text(written())
    (tmp_path / "slice2.txt").write_text(written(("1", "0")))
    Image.new("L", (9, 9)).save(tmp_path / "preview.png")
    (tmp_path / "readme.txt").write_text("Two slices")
    np.testing.assert_array_equal(load(tmp_path).labels, np.stack([LABELS, 1 - LABELS], axis=-1))
