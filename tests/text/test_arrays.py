"""Files as people have them give the numbers of clean ones, or an error with the line."""

import numpy as np
import pytest

from heomx._text.arrays import read_matrix, read_table

H = np.array([[410, -87.7, 5.5], [-87.7, 530, 0.25], [5.5, 0.25, 210]])
CLEAN = "410 -87.7 5.5\n-87.7 530 0.25\n5.5 0.25 210\n"


def layout(separator=" ", labels=None, header=None, decimal="."):
    rows = [line.replace(".", decimal).split() for line in CLEAN.splitlines()]
    if labels:
        rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    return "".join(separator.join(row) + "\n" for row in ([header] if header else []) + rows)


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "h.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


SPELLINGS = {
    "clean": CLEAN,
    "ragged": "  410   -87.7 5.5 \n-87.7 \t530    0.25\n   5.5 0.25  210",
    "tabs": layout("\t").replace("\n", "\t\n"),
    "aligning tabs": "410\t\t-87.7\t5.5\n-87.7\t530\t\t0.25\n5.5\t\t0.25\t210\n",
    "commas": layout(","),
    "commas and spaces": layout(", "),
    "commas and tabs": layout(",\t"),
    "semicolons": layout(";", decimal=","),
    "tabs and decimal commas": layout("\t", decimal=","),
    "spaces and decimal commas": layout(decimal=","),
    "quoted decimal commas": '410,"-87,7","5,5"\n"-87,7",530,"0,25"\n"5,5","0,25",210\n',
    "fortran": "4.1D+02 -8.77d1 5.5E+000\n-8.77+001 5.3Q2 2.5E-001\n5.5 .25 210.\n",
    "unicode minus": CLEAN.replace("-", "−").replace(" ", "\xa0"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Énergies\n" + CLEAN.replace("-", "–")).encode("cp1252"),
    "other code page": ("# Гамильтониан\n" + CLEAN).encode("cp1251"),
    "old mac": CLEAN.replace("\n", "\r"),
    "comments": "# a\n% b\n\n410 -87.7 5.5 ! c\n\n-87.7 530 0.25 # 1 2\n// d\n5.5 0.25 210\n\n",
    "title": "FMO at 77 K, in cm-1\n" + CLEAN,
    "title that ends in a number": "Table 1\n" + CLEAN,
    "title and footer": "sep=;\nFMO;;\n;;\n" + layout(";", decimal=",") + ";;\nSource: a fit\n",
    "dimension": "3\n" + CLEAN,
    "header": layout(header=["A", "B", "C"]),
    "header with spaces": layout(labels="ABC", header=["BChl 1", "BChl 2", "BChl 3"]),
    "rules": f"Adolphs 2006 Table 4\n-----\n{CLEAN}=====\n",
    "numbered header": layout(header="123"),
    "labels": layout(labels="ABC"),
    "labels i to k": layout(labels="ijk"),
    "labels with spaces": layout(labels=["BChl 1", "BChl 2", "BChl 3"]),
    "labels with numbers": layout(labels=["Chl 602", "Chl 603", "Chl 608"]),
    "labels and tabs": layout("\t", ["Chl 602", "Chl 3", "trap"], ["", "Chl 602", "Chl 3", "trap"]),
    "labels below a title": "Table 1\n" + layout(labels=["602a", "603a", "608b"]),
    "labels and a numbered header": layout(labels="ABC", header=["site", *"123"]),
    "data frame": layout(",", labels="012", header=["", *"012"]),
    "numbered with a corner": layout(labels="123", header=["site", *"123"]),
    "residue numbers": layout(labels=["602", "603", "608"], header=["602", "603", "608"]),
    "r": layout(labels=['"a 1"', '"a 2"', '"b"'], header=['"V1"', '"V2"', '"V3"']),
    "numpy": str(H),
    "matlab": "[410, -87.7, 5.5;\n-87.7, 530, 0.25;\n5.5, 0.25, 210];",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_of_a_matrix(file, name):
    np.testing.assert_array_equal(read_matrix(file(SPELLINGS[name])), H)


@pytest.mark.parametrize(
    "text",
    [
        "1 2-0.5j\n2+0.5j -3j",
        "(1+0j) (2-0.5j)\n(2+0.5j) (-0-3j)",
        "(1+0j) (2+-0.5j)\n(2+0.5j) (0+-3j)",
        "1,2-0.5i\n2+.5i,-3i",
        "1.0 + 0.0im\t2.0 - 0.5im\n2.0 + 0.5im\t0.0 - 3.0im",
        "1 + 0i   2 - 5e-1i\n2 + 5e-1i   0 - 3i",
        "(1,0) (2,-0.5)\n(2,0.5) (0,-3)",
        "( 1.0D+00, 0.0D+00),( 2.0D+00,-5.0D-01)\n( 2.0D+00, 5.0D-01),( 0.0D+00,-3.0D+00)",
        "1;2-0,5i\n2+0,5i;-3i",
    ],
)
def test_complex_entries(file, text):
    np.testing.assert_array_equal(read_matrix(file(text)), [[1, 2 - 0.5j], [2 + 0.5j, -3j]])


def test_a_sign_after_a_space_begins_a_new_entry(file):
    for text in ("0 -i\ni 0", "0 -1j\n+1j 0"):
        np.testing.assert_array_equal(read_matrix(file(text)), [[0, -1j], [1j, 0]])


@pytest.mark.parametrize(
    ("text", "triangle"),
    [
        ("410 -87.7 5.5\n530 0.25\n210", "upper"),
        ("410,-87.7,5.5\n,530,0.25\n,,210", "upper"),
        ("A\t410\t-87.7\t5.5\nB\t\t530\t0.25\nC\t\t\t210", "upper"),
        ("410\n-87.7 530\n5.5 0.25 210", "lower"),
        ("410;;\n-87,7;530;\n5,5;0,25;210", "lower"),
        ("A 410\nB -87.7 530\nC 5.5 0.25 210", "lower"),
    ],
)
def test_a_triangle_is_completed_only_on_request(file, text, triangle):
    np.testing.assert_array_equal(read_matrix(file(text), triangle), H)
    with pytest.raises(ValueError, match=f'triangle = "{triangle}"'):
        read_matrix(file(text))


def test_a_triangle_padded_with_zeros(file):
    path = file("1 2j\n0 3")
    np.testing.assert_array_equal(read_matrix(path, "upper"), [[1, 2j], [-2j, 3]])
    with pytest.raises(ValueError, match="row 1, column 2 is not zero"):
        read_matrix(path, "lower")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("530", "53O"), "line 2: entry 2 is '53O'"),
        (CLEAN.replace("410", "41O"), "line 1: entry 1 is '41O'"),
        (CLEAN.replace("210", "nan"), "line 3: entry 3 is 'nan'"),
        (CLEAN.replace("210", "1e999"), "line 3: entry 3"),
        (CLEAN.replace("210", "*****"), "line 3: entry 3"),
        (CLEAN.replace("210", "__import__('os')"), "line 3: entry 3"),
        (CLEAN.replace(" 530", ""), "line 2: this row has 2 entries"),
        (layout(",").replace("530", ""), "line 2: entry 2 is empty"),
        (layout(",").replace("410", "#REF!"), "line 1: entry 1 is '#REF!'"),
        (layout(",").replace("410", ""), "line 1: entry 1 is empty"),
        (layout(",", "ABC").replace("410", "ca. 410"), "line 1: entry 1 is 'ca. 410'"),
        ('"12,410.5",1\n1,2', "line 1: .*thousands separators"),
        (layout(",", "ABC", ["", *"BAC"]), "not in the order of the rows"),
        (layout(",", "ABC").replace("-87.7", "(87.7)"), r"line 1: entry 2 is '\(87"),
        (CLEAN + "second block\n" + CLEAN, "line 4"),
        ("12.410;-87,7\n-87,7;530\n", "line 1: '12.410' and '-87,7' mix"),
        ("12,410\t88\n88\t12,530\n", r"line 1: '12,410' may mean 12\.410 or 12410"),
        ("1 2 3\n4 5 6\n", "found 2 rows of 3"),
        ("# nothing\n", "no numbers"),
        (b"PK\x03\x04rest", "spreadsheet"),
        ("0 " * 5000, "limit"),
        ("0\n" * 5000, "limit"),
        ("1" * (2**17 + 1), "line 1: .*limit of 131,072"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_faults_are_named(file, text, message):
    with pytest.raises(ValueError, match=r"h\.dat.*" + message):
        read_matrix(file(text))


def test_the_decimal_mark_can_be_stated(file):
    path = file("12,410\t88\n88\t12,530\n")
    assert read_matrix(path, decimal=",")[0, 0] == 12.41
    assert read_matrix(path, decimal=".")[0, 0] == 12410


def test_npy(tmp_path):
    path = tmp_path / "h.npy"
    np.save(path, np.asfortranarray(H + 1j * np.triu(H)))
    np.testing.assert_array_equal(read_matrix(path), H + 1j * np.triu(H))
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(ValueError, match="cut short"):
        read_matrix(path)
    np.save(path, np.array([[{}]]), allow_pickle=True)
    with pytest.raises(ValueError, match="must hold numbers"):
        read_matrix(path)


@pytest.mark.parametrize("text", ["0.6 0.8i", "0.6\n0.8i", "A 0.6\nB 0.8i"])
def test_kets(file, text):
    np.testing.assert_array_equal(read_matrix(file(text), ket=True), [0.6, 0.8j])


@pytest.mark.parametrize(
    "text",
    [
        "0 0\n1 0.5\n2 1.25\n",
        "w (cm-1),J(w)\n0,0\n1,0.5\n2,1.25\n",
        "Temperature: 77\nw J\n0 0\n1 0.5\n2 1.25\nEND\n",
        "Run 3\n0 0\n1 0,5\n2 1,25\n",
        "w,J,note\n0,0,ok\n1,0.5,ok\n2,1.25,checked\n",
        ",w,J\n0,0,0\n1,1,0.5\n2,2,1.25\n",
        "mode;w;S\nbend;0;0\nring breathing;1;0,5\nC=O;2;1,25\n",
    ],
)
def test_tables(file, text):
    np.testing.assert_array_equal(read_table(file(text)), [[0, 0], [1, 0.5], [2, 1.25]])


@pytest.mark.parametrize(
    "row", ["O.5 1", "about 0.5 1", "1.0-2.0", "0.5 l", "0.5 n/a", "nan 1", "0.5", "0.5 2i", "- 1"]
)
@pytest.mark.parametrize("line", [1, 3, 5])
def test_a_faulty_row_of_a_table_is_never_skipped(file, row, line):
    rows = ["1 2"] * 4
    rows.insert(line - 1, row)
    with pytest.raises(ValueError, match=f"line {line}:"):
        read_table(file("\n".join(rows)))


def test_columns_of_a_table(file):
    np.testing.assert_array_equal(read_table(file(CLEAN), columns=(1, 3)), H[:, [0, 2]])
    with pytest.raises(ValueError, match="there are 3 columns"):
        read_table(file(CLEAN), columns=(1, 4))
    np.testing.assert_array_equal(read_table(file("a,1,,2\nb,3,x,4"), (4, 2)), [[2, 1], [4, 3]])
    np.testing.assert_array_equal(read_table(file("1,,2,5\n3,,4,6"), (1, 3)), [[1, 2], [3, 4]])
