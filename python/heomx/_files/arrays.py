"""Matrices and tables of numbers, from text or from NumPy's .npy files."""

import cmath
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from heomx._checks import ComplexArray, RealArray, is_hermitian
from heomx._files.grid import Grid, Row, after_words, drop_padding, is_label, is_word, read_grid
from heomx._files.numbers import parse_number
from heomx._files.text import MAX_DIMENSION, MAX_TIMES, FileError, PathLike, decode, read_bytes

Triangle: TypeAlias = Literal["upper", "lower"]
Decimal: TypeAlias = Literal[".", ","]

_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MISTYPED = re.compile(r"[^A-Za-z]*[A-Za-z]?[^A-Za-z]*")  # such as O.5 or l2


def _read_npy(data: bytes, path: PathLike) -> NDArray[Any]:
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except Exception as error:  # NumPy passes on whatever its tokenizer raises
        raise FileError(path, f"the .npy file has a damaged header ({error})") from None
    if dtype.kind not in "biufc":
        raise FileError(path, f"the array must hold numbers, but its type is {dtype}")
    if not 0 < math.prod(shape) * dtype.itemsize <= len(data) - stream.tell():
        raise FileError(path, f"the array of shape {shape} is empty or cut short")
    array: NDArray[Any] = np.load(io.BytesIO(data), allow_pickle=False)
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise FileError(path, f"element {index} is {array[tuple(index)]}, not a finite number")
    return array


def _read(path: PathLike, decimal: Decimal | None, max_rows: int) -> NDArray[Any] | Grid:
    data = read_bytes(path)
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return _read_npy(data, path)
    return read_grid(decode(data, path).content, path, decimal, max_rows)


def _counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1))


def _drop_titles(rows: list[Row]) -> list[Row]:
    """Remove leading lines that end in numbers, such as "Table 1" or "site 1 2 3"."""
    while len(rows) > 1 and is_label(word := next(filter(None, rows[0].cells))):
        body, last = after_words(rows[0].cells), after_words(rows[-1].cells)
        if last == rows[-1].cells:  # the data have no labels
            is_title = not _MISTYPED.fullmatch(word) or word.isalpha()
        else:
            widths = {len(after_words(row.cells)) for row in rows[-2:]}
            is_title = len(rows) > 2 and len(widths) == 1 and len(body) < len(last) - 1
        if not is_title or any(is_word(cell) for cell in body[1:]) or _looks_like_row(rows):
            break
        rows = rows[1:]
    return rows


def _looks_like_row(rows: list[Row]) -> bool:
    """Whether the first line has as many numbers as the last, and they are no column labels."""
    body = after_words(rows[0].cells)
    labels = [row.cells[0] for row in rows[1:]]
    return (
        len(body) > 1
        and len(body) >= len(rows[-1].cells) - 1
        and not (_counts(body) or body == labels)
    )


def _drop_labels(rows: list[Row]) -> list[Row]:
    """Remove the words that lead the rows, if all have some."""
    if not all(is_label(next(filter(None, row.cells), "")) for row in rows):
        return rows
    bodies = [Row(row.line, after_words(row.cells)) for row in rows]
    if not all(row.cells for row in bodies):
        return rows
    # A label such as "Chl 602" was split if its word alone does not tell the rows apart.
    words = {tuple(a.cells[: -len(b.cells)]) for a, b in zip(rows, bodies, strict=True)}
    if len(words) < len(rows) and all(
        row.cells[0].rstrip(":").isdigit() and len(row.cells) == len(rows) + 1 for row in bodies
    ):
        return [Row(row.line, row.cells[1:]) for row in bodies]
    return bodies


def _check_marks(rows: list[Row], separator: str, path: PathLike) -> None:
    """Refuse points and commas that may group thousands."""
    marked = {
        mark: [(row.line, cell) for row in rows for cell in row.cells if mark in cell]
        for mark in ".,"
    }
    fix = 'say which is the decimal mark, as in { file = "...", decimal = "," }'
    if marked["."] and marked[","]:
        (line, cell), (_, other) = (found[0] for found in sorted(marked.values(), key=len))
        raise FileError(path, f"{cell!r} and {other!r} mix points and commas; {fix}", line)
    unusual = marked["." if separator == ";" else ","]
    if unusual and all(_MAYBE_GROUPED.fullmatch(cell) for _, cell in unusual):
        line, cell = unusual[0]
        readings = f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}"
        raise FileError(path, f"{cell!r} may mean {readings}; {fix}", line)


def _numbers(
    rows: list[Row], separator: str, decimal: Decimal | None, path: PathLike
) -> list[list[complex]]:
    def number(cell: str, line: int, column: int) -> complex:
        value = parse_number(cell)
        if value is None or not cmath.isfinite(value):
            found = f"is {cell[:40]!r}, not a finite number" if cell else "is empty"
            raise FileError(path, f"entry {column} {found}", line)
        if decimal and ".,".replace(decimal, "") in cell:
            raise FileError(path, f"{cell!r} does not have the decimal mark {decimal!r}", line)
        return value

    if decimal:
        other, own = (re.escape(mark) for mark in (".,".replace(decimal, ""), decimal))
        grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{other}\d{{3}})+(?:{own}\d+)?")
        rows = [
            Row(line, [re.sub(other, "", c) if grouped.fullmatch(c) else c for c in cells])
            for line, cells in rows
        ]
    values = [[number(c, line, i) for i, c in enumerate(cells, 1)] for line, cells in rows]
    if not decimal:
        _check_marks(rows, separator, path)
    return values


def _check_rectangle(rows: list[Row], path: PathLike) -> None:
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for line, cells in rows:
        if len(cells) != width:
            cause = f"this row has {len(cells)} entries, where others have {width}"
            raise FileError(path, f"{cause}; if it is not data, begin it with #", line)


def read_table(
    path: PathLike, columns: Sequence[int] | None = None, decimal: Decimal | None = None
) -> RealArray:
    """The real numbers in a file, as (rows, columns). `columns` picks some, counted from 1."""
    source = _read(path, decimal, MAX_TIMES)
    if isinstance(source, Grid):
        rows = _drop_titles(drop_padding(source.rows, source.separator))
        rows = drop_padding(_drop_labels(rows), source.separator)
        if source.header[:1] == [""] and _counts([row.cells[0] for row in rows]):
            rows = [Row(row.line, row.cells[1:]) for row in rows]  # the index of a data frame
        values = _numbers(rows, source.separator, decimal, path)
        _check_rectangle(rows, path)
        table = np.array(values)
    else:
        table = source
    if table.ndim != 2:
        raise FileError(path, f"a table has rows and columns, but the shape is {table.shape}")
    if columns is not None:
        if not all(1 <= column <= table.shape[1] for column in columns):
            raise FileError(path, f"there are {table.shape[1]} columns, so {columns} is not there")
        table = table[:, [column - 1 for column in columns]]
    if table.imag.any():
        line = rows[table.imag.any(axis=1).argmax()].line if isinstance(source, Grid) else None
        raise FileError(path, "this table must be real, but it holds a complex number", line)
    return np.array(table.real, dtype=float)


def _layout(widths: list[int]) -> str | None:
    n = len(widths)
    shapes = {"full": [n] * n, "lower": list(range(1, n + 1)), "upper": list(range(n, 0, -1))}
    return next((name for name, shape in shapes.items() if shape == widths), None)


def _unindent(rows: list[Row]) -> list[Row]:
    """The rows without the empty cells that stand for a lower triangle, if that is what they are."""
    if all(not any(row.cells[:i]) and len(row.cells) == len(rows) for i, row in enumerate(rows)):
        return [Row(row.line, row.cells[i:]) for i, row in enumerate(rows)]
    return rows


def _matrix_rows(grid: Grid) -> list[Row]:
    """The cells of the matrix alone. A number is taken for a label only if a square is left."""
    rows = _drop_titles(drop_padding(grid.rows, grid.separator))
    readings: list[tuple[list[str], list[Row]]] = [(grid.header, rows)]
    top, n = [cell for cell in after_words(rows[0].cells) if cell], len(rows) - 1
    names = [row.cells[0] for row in rows[1:]]
    if n > 1 and (top in ([str(n)], [str(n)] * 2, names) or (len(top) == n and _counts(top))):
        readings.append((top, rows[1:]))  # the dimension, or numbers as column labels
    for header, body in readings:
        body = _drop_labels(body)
        first = [row.cells[0] for row in body]
        candidates = [body]
        if len(body) > 1 and (
            _counts([cell.rstrip(":") for cell in first])
            or first == header[-len(body) :]
            or any(map(is_label, first))
        ):
            candidates.append([Row(row.line, row.cells[1:]) for row in body])
        for candidate in map(_unindent, candidates):
            if _layout([len(row.cells) for row in candidate]) and any(candidate[0].cells[:1]):
                return candidate
    return _drop_labels(rows)


def assemble(values: Sequence[Sequence[complex]], triangle: Triangle | None) -> ComplexArray:
    """The matrix with these rows, which hold either all of it or the `triangle` of a Hermitian one."""
    layout, n = _layout([len(row) for row in values]), len(values)
    if layout is None:
        widths = " or ".join(map(str, sorted({len(row) for row in values})))
        raise ValueError(f"expected a square matrix, found {n} rows of {widths} entries")
    if layout not in ("full", triangle):
        raise ValueError(f"this is only the {layout} triangle; {completion_hint(layout)}")
    matrix = np.zeros((n, n), complex)
    for i, row in enumerate(values):
        start = i if layout == "upper" else 0
        matrix[i, start : start + len(row)] = row
    if triangle is None or is_hermitian(matrix):
        return matrix
    given, other = np.triu(matrix, 1), np.tril(matrix, -1)
    if triangle == "lower":
        given, other = other, given
    if other.any():
        i, j = np.argwhere(other)[0] + 1
        raise ValueError(f'triangle = "{triangle}", but row {i}, column {j} is not zero')
    return np.asarray(matrix + given.conj().T)


def completion_hint(triangle: str) -> str:
    return (
        f'to complete it as a Hermitian matrix, write {{ file = "...", triangle = "{triangle}" }} '
        f'or {{ rows = [...], triangle = "{triangle}" }}'
    )


def check_size(dimension: int) -> None:
    if dimension > MAX_DIMENSION:
        raise ValueError(f"the dimension {dimension} is above the limit of {MAX_DIMENSION}")


def read_matrix(
    path: PathLike,
    triangle: Triangle | None = None,
    decimal: Decimal | None = None,
    ket: bool = False,
) -> ComplexArray:
    """The square matrix in a file, or with `ket` also the vector in its one row or column."""
    source = _read(path, decimal, MAX_DIMENSION)
    try:
        if isinstance(source, Grid):
            check_size(max(len(row.cells) for row in source.rows) // 4)  # before any real work
            rows = _matrix_rows(source)
            check_size(len(rows))
            values = _numbers(rows, source.separator, decimal, path)
            if not _layout([len(row) for row in values]):
                _check_rectangle(rows, path)
        else:
            check_size(max(source.shape, default=1))
            if source.ndim > 2:
                raise ValueError(f"expected a matrix, found an array of shape {source.shape}")
            values = np.atleast_2d(source).tolist()
        if ket and (len(values) == 1) != all(len(row) == 1 for row in values):
            return np.array(values, dtype=complex).ravel()
        return assemble(values, triangle)
    except FileError:
        raise
    except ValueError as error:
        raise FileError(path, str(error)) from None
