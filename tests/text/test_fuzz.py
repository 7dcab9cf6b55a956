"""Any bytes give numbers or a ValueError, and a matrix in any accepted form reads back equal.

HEOMX_FUZZ=100 runs a hundred times as many cases.
"""

import io
import os
import random
import signal

import numpy as np
import pytest

from heomx._text.arrays import read_matrix, read_table, read_vector

ROUNDS = int(os.environ.get("HEOMX_FUZZ", "1"))
NUMBERS = {
    "plain": repr,
    "exponent": "{:.6E}".format,
    "fortran": lambda x: f"{x:.6E}".replace("E", "D"),
    "mathematica": lambda x: f"{x:.6e}".replace("e", "*^"),
    "typeset": lambda x: repr(x).replace("-", "−"),
}
COMPLEX = ["{}+{}j", "({}+{}j)", "{} + {}im", "({}, {})", "{}+{}i"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]
SCRAPS = [
    *'0123456789 \t\n\r,;.+-eEDij()[]{}"#%!/*^=:|\\\0\x0c\x1c\x85\u2028²٣−',
    *(
        "nan",
        "1e999",
        "site",
        "Total",
        "x y z",
        "\n3\n",
        "\n1 ",
        "[[",
        "]]",
        "},{",
        '""',
        ",,",
        "\n\n",
    ),
    "9" * 5000,
]


def written(rng):
    """A Hermitian matrix, a file of it, and the triangle to ask for."""
    d, kind = rng.randint(2, 7), rng.choice([float, float, complex])
    entries = np.reshape([rng.randint(-4000, 4000) / 4 for _ in range(2 * d * d)], (2, d, d))
    matrix = entries[0] + (1j * entries[1] if kind is complex else 0)
    matrix = matrix + matrix.conj().T
    number, pair = rng.choice(list(NUMBERS.values())), rng.choice(COMPLEX)

    def cell(z):
        if kind is float:
            return number(z)
        text = pair.format(number(z.real), number(z.imag))
        return text.replace("+ -", "- ").replace("+ −", "− ")

    triangle = rng.choice([None, None, "upper", "lower"])
    parts = {
        None: lambda i: slice(d),
        "upper": lambda i: slice(i, d),
        "lower": lambda i: slice(i + 1),
    }
    rows = [list(map(cell, row[parts[triangle](i)])) for i, row in enumerate(matrix.tolist())]
    form = rng.choice(["rows", "labels", "nested", "matlab", "packed" if triangle else "rows"])
    separator = rng.choice([" ", "   ", "\t", ",", ", ", ";"])
    if form == "packed":
        separator = separator.replace(";", " ")  # a lone 1,5 on each line would be ambiguous
        flat, width = [x for row in rows for x in row], rng.choice([1, 8, 1000])
        rows = [flat[i : i + width] for i in range(0, len(flat), width)]
    if form == "labels":
        rows = [[f"B{i + 1}", *row] for i, row in enumerate(rows)]
    if form == "nested":
        (left, right), gap = rng.choice(["[]", "{}"]), rng.choice([", ", ",", ",\n "])
        text = gap.join(left + rng.choice([", ", ",\n  "]).join(row) + right for row in rows)
        text = rng.choice(["", "H = "]) + left + text + right
    elif form == "matlab":
        text = "H = [" + "; ".join(map(rng.choice([" ", ", "]).join, rows)) + "];"
    else:
        text = "\n".join(map(separator.join, rows))
        text = text.replace(".", ",") if separator == ";" and kind is float else text
        text = rng.choice(["", "", f"{d}\n"]) + text
    text = (
        rng.choice(["", "# 1 2 3\n", "Site energies\n\n"])
        + text
        + rng.choice(["", "\n", "\nEND\n"])
    )
    data = text.replace("\n", rng.choice(["\n", "\r\n", "\r"])).encode(rng.choice(ENCODINGS))
    return matrix, text, data, triangle


def damaged(rng):
    matrix, text, data, _ = written(rng)
    how = rng.random()
    if how < 0.25:
        return "".join(rng.choices(SCRAPS[:-1], k=rng.randint(0, 25))).encode()
    if how < 0.85:
        for _ in range(rng.randint(1, 4)):
            at = rng.randint(0, len(text))
            text = text[:at] + rng.choice(["", *SCRAPS]) + text[at + rng.choice([0, 1, 1, 5, 30]) :]
        return text.encode()
    if how < 0.95:
        np.save(stream := io.BytesIO(), rng.choice([matrix, matrix[0], matrix[0, 0], matrix > 0]))
        data = stream.getvalue()
    data = bytearray(data)
    for _ in range(rng.randint(0, 3)):
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[: rng.choice([None, None, rng.randrange(len(data))])])


@pytest.fixture
def path(tmp_path):
    """A reader that hangs ends the test, by the CPU time that it has used."""

    def hung(*_):
        raise TimeoutError("a reader hangs")

    before = signal.signal(signal.SIGVTALRM, hung)
    signal.setitimer(signal.ITIMER_VIRTUAL, 60 * ROUNDS)
    yield tmp_path / "f.dat"
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, before)


def assert_numbers_or_refusal(path, rng):
    decimal, triangle = rng.choice([None, None, ".", ","]), rng.choice([None, "upper", "lower"])
    for read in (
        lambda: read_matrix(path, triangle, decimal, rng.random() < 0.3),
        lambda: read_table(
            path, rng.choice([None, None, [1, 2]]), decimal, rng.choice([None, 0, 3])
        ),
        lambda: read_vector(path, rng.choice([None, 2]), decimal),
    ):
        try:
            found = read()
        except ValueError as error:
            refusal = str(error)
        else:
            assert found.size
            assert np.isfinite(found).all()
            continue
        assert refusal.startswith(str(path))


def test_any_bytes_give_numbers_or_a_refusal(path):
    rng = random.Random(0)
    for _ in range(1200 * ROUNDS):
        path.write_bytes(damaged(rng))
        assert_numbers_or_refusal(path, rng)


@pytest.mark.parametrize(
    "piece", [" ", "1", "1 ", "(", "(1 ", "[", "]", "[;", "} ", '"', "1 + ", "a 1\n"]
)
def test_long_repeats_do_not_hang(path, piece):
    for head in ("", "[["):
        path.write_text(head + piece * (20_000 // len(piece)) + "x\n1 2")
        assert_numbers_or_refusal(path, random.Random(0))


def test_a_matrix_in_any_form_reads_back_equal(path):
    rng = random.Random(1)
    for _ in range(1000 * ROUNDS):
        matrix, text, data, triangle = written(rng)
        path.write_bytes(data)
        assert np.array_equal(read_matrix(path, triangle), matrix), text
