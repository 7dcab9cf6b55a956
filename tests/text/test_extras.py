"""Sizes, totals and numberings are never taken for data."""

import numpy as np
import pytest

from heomx._text.arrays import read_matrix, read_table

MODES = "180 0.22\n260 0.02\n770 0.01\n"
NUMBERED = "mode w S\n1 180 0.22\n2 260 0.02\n3 770 0.01\n"
NAMED = "a 180 0.22\nb 260 0.02\nc 770 0.01\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "f.txt").write_text(text, encoding="utf-8")
        return tmp_path / "f.txt"

    return write


@pytest.mark.parametrize(
    ("text", "columns", "line"),
    [
        (NUMBERED + "Total 1210 0.25", [2, 3], 5),
        (NUMBERED + "Yhteensä 403 0.08", [2, 3], 5),
        (NUMBERED.replace(" ", ",") + ",403,0.08", [2, 3], 5),
        (NAMED + "Mean: 403 0.08", None, 4),
        (NAMED + "Σ 1210 0.3", None, 4),
        ("SUM 1210 0.25\n" + NAMED, None, 1),
        (MODES + "1210 0.25", None, 4),
        ("3 2\n" + MODES, None, 1),
        ("# modes\n2 3\n" + MODES, [1, 2], 2),
        ("3\n0\n10\n20", None, 1),
        ("mode S\n1 0.22\n2 0.02\n3 0.01", None, 2),
    ],
)
def test_a_doubtful_row_is_refused_by_its_line(file, text, columns, line):
    with pytest.raises(ValueError, match=f"line {line}:"):
        read_table(file(text), columns)


@pytest.mark.parametrize(
    ("text", "columns"),
    [("3\n" + MODES, None), ("3\n" + NAMED, None), ("3 3\n" + NUMBERED[9:], [2, 3])],
)
def test_a_size_above_a_table_is_skipped(file, text, columns):
    assert read_table(file(text), columns).tolist() == [[180, 0.22], [260, 0.02], [770, 0.01]]


@pytest.mark.parametrize("labels", [(1, 2, 3), (0, 1, 2), (602, 603, 608), (1.0, 2.0, 3.0)])
def test_a_number_in_the_corner_of_labels(file, labels):
    text = "0 {0} {1} {2}\n{0} 100 5 6\n{1} 5 200 7\n{2} 6 7 300".format(*labels)
    with pytest.raises(ValueError, match=r"line 1: .*corner"):
        read_matrix(file(text))
    named = "\n".join(f"{name} {row}" for name, row in zip("abcd", text.split("\n"), strict=True))
    assert read_matrix(file(named)).shape == (4, 4)


@pytest.mark.parametrize("text", ["0 1\n1 0", "0 0 1\n0 0 0\n1 0 0", "0 20 50\n20 9 1\n50 1 7"])
def test_plain_matrices_keep_their_first_row(file, text):
    np.testing.assert_array_equal(read_matrix(path := file(text)), np.loadtxt(path))


@pytest.mark.parametrize("components", [1, 2, 3])
@pytest.mark.parametrize("names", [(1, 2, 3), (0, 1, 2), (602, 603, 608)])
def test_numbered_dipoles(file, components, names):
    dipoles = np.array([[1, 0, 0.2], [0, 1, 0], [0.3, 0.5, 1]])[:, :components]
    text = "".join(f"{n} {' '.join(map(str, d))}\n" for n, d in zip(names, dipoles, strict=True))
    header = " ".join(["site", *"xyz"[:components]])
    np.testing.assert_array_equal(read_table(file(f"{header}\n{text}"), states=3), dipoles)
    if components == 3:
        np.testing.assert_array_equal(read_table(file(f"3\n{text}"), states=3), dipoles)
    else:
        with pytest.raises(ValueError, match="line 1: the first column may number"):
            read_table(file(text), states=3)


def test_a_component_that_counts_is_kept_if_it_is_named(file):
    assert read_table(file("x y\n1 0\n2 1"), states=2).tolist() == [[1, 0], [2, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "site,x,y,note\n1,1,0,ok\n2,2,1,ok",
        "site,x,y,z\n1,1,0,\n2,2,1,",
        "site x y\n1.0 1 0\n2.0 2 1",
        "site x y\nA 1 0\nB 2 1",
    ],
)
def test_the_header_is_matched_to_its_columns(file, text):
    assert read_table(file(text), states=2).tolist() == [[1, 0], [2, 1]]


def test_a_numbering_in_a_later_column_is_refused(file):
    with pytest.raises(ValueError, match="line 2: the column 'site' numbers"):
        read_table(file("x y site\n0.5 0 1\n0 1 2"), states=2)
