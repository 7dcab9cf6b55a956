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

from heomx._support.types import ComplexArray, PathLike, RealArray
from heomx._text import extras
from heomx._text.cells import Grid, Row, read_grid
from heomx._text.decoding import MAX_DIMENSION, MAX_TIMES, FileError, decode, read_bytes
from heomx._text.labels import check_order, data_rows, layout_of, matrix_rows, table_rows
from heomx._text.numbers import parse_number
from heomx._text.triangles import Triangle, assemble, check_size, packed_dimension, unpacked

Decimal: TypeAlias = Literal[".", ","]

_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ABSCISSA = re.compile(r"(freq|wavenumber|omega|time|[ωwt]\b)", re.IGNORECASE)
_STATE_DECIMAL = 'say which is the decimal mark, as in { file = "...", decimal = "," }'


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


def _check_marks(rows: list[Row], separator: str, path: PathLike) -> None:
    """Refuse points and commas that may group thousands."""
    marked = {
        mark: [(row.line, cell) for row in rows for cell in row.cells if mark in cell]
        for mark in ".,"
    }
    if marked["."] and marked[","]:
        (line, cell), (_, other) = (found[0] for found in sorted(marked.values(), key=len))
        raise FileError(
            path, f"{cell!r} and {other!r} mix points and commas; {_STATE_DECIMAL}", line
        )
    unusual = marked["." if separator == ";" else ","]
    if unusual and all(_MAYBE_GROUPED.fullmatch(cell) for _, cell in unusual):
        line, cell = unusual[0]
        readings = f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}"
        raise FileError(path, f"{cell!r} may mean {readings}; {_STATE_DECIMAL}", line)


def _numbers(
    rows: list[Row], separator: str, decimal: Decimal | None, path: PathLike
) -> list[list[complex]]:
    def number(cell: str, line: int, column: int) -> complex:
        value = parse_number(cell)
        if value is None or not cmath.isfinite(value):
            found = f"is {cell[:40]!r}, not a finite number" if cell else "is empty"
            if not decimal and re.fullmatch(r"[+-]?\d+([.,]\d+){2,}", cell):
                found += f"; if it has thousands separators, {_STATE_DECIMAL}"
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


def _check_columns(
    columns: Sequence[int], width: int, path: PathLike, line: int | None = None
) -> None:
    for column in columns:
        if not 1 <= column <= width:
            raise FileError(path, f"there are {width} columns, so no column {column}", line)


def read_table(
    path: PathLike,
    columns: Sequence[int] | None = None,
    decimal: Decimal | None = None,
    states: int | None = None,
) -> RealArray:
    """The real numbers in a file, as (rows, columns). `columns` picks some, counted from 1.

    With `states`, the table holds a vector for each of so many states, which it may number. Zero
    stands for any number of states.
    """
    table, lines = _table(path, columns, decimal, states, components=3)
    if table.imag.any():
        at = lines[table.imag.any(axis=1).argmax()] if lines else None
        raise FileError(path, "this table must be real, but it holds a complex number", at)
    return np.array(table.real, dtype=float)


def read_vector(
    path: PathLike, column: int | None = None, decimal: Decimal | None = None, states: int = 0
) -> ComplexArray:
    """A number for each state, from one row or one column. The rows may be numbered."""
    table, _ = _table(path, None if column is None else [column], decimal, states, components=1)
    if 1 not in table.shape:
        raise FileError(
            path,
            f"expected one row or one column of numbers, found {table.shape[1]} columns; choose "
            "one, as in columns = [2]",
        )
    return np.array(table, dtype=complex).ravel()


def _table(
    path: PathLike,
    columns: Sequence[int] | None,
    decimal: Decimal | None,
    states: int | None,
    components: int,
) -> tuple[NDArray[Any], list[int]]:
    """The numbers, and the line of each row if the file is text."""
    source = _read(path, decimal, MAX_TIMES)
    if isinstance(source, Grid):
        rows = extras.without_size(data_rows(source), path, states)
        extras.check_summaries(rows, path)
        if columns is not None:
            extras.check_numbering(rows, path)
            for line, cells in rows:
                _check_columns(columns, len(cells), path, line)
            if source.separator == " ":  # where a missing entry would shift the others
                _check_rectangle(rows, path)
            rows = [Row(line, [cells[i - 1] for i in columns]) for line, cells in rows]
        elif [bool(_ABSCISSA.match(name)) for name in source.header] == [False, True]:
            cause = f"the column {source.header[1]!r} must come first; or give columns = [2, 1]"
            raise FileError(path, cause, rows[0].line - 1)
        else:
            rows = table_rows(rows, source)
        values = _numbers(rows, source.separator, decimal, path)
        _check_rectangle(rows, path)
        table = np.array(values)
        if states is None:
            extras.check_sums(table.real, rows, path)
            if columns is None:
                extras.check_abscissa(rows, source.header, path)
        elif columns is None and extras.is_numbered(rows, source, path, components):
            table = table[:, 1:]
        return table, [row.line for row in rows]
    table = source[:, None] if source.ndim == 1 and states is not None else source
    if table.ndim != 2:
        raise FileError(path, f"a table has rows and columns, but the shape is {table.shape}")
    if columns is not None:
        _check_columns(columns, table.shape[1], path)
        table = table[:, [column - 1 for column in columns]]
    return table, []


def read_matrix(
    path: PathLike,
    triangle: Triangle | None = None,
    decimal: Decimal | None = None,
    ket: bool = False,
) -> ComplexArray:
    """The square matrix in a file, or with `ket` also the vector in its one row or column."""
    most = MAX_DIMENSION * (MAX_DIMENSION + 1) // 2 if triangle else MAX_DIMENSION  # in a line
    source = _read(path, decimal, most)
    try:
        if isinstance(source, Grid):
            if (widest := max(len(row.cells) for row in source.rows)) > 4 * most:
                check_size(widest)  # before any real work
            rows = matrix_rows(source)
            check_size(len(rows) if len(rows) > most else 0)
            check_order(source)
            extras.check_summaries(data_rows(source), path)
            if rows[0].cells == list(filter(None, source.rows[-len(rows)].cells)):  # no labels yet
                extras.check_corner(rows, path)
            values = _numbers(rows, source.separator, decimal, path)
            widths = [len(row) for row in (unpacked(values, triangle) if triangle else values)]
            if not layout_of(widths) and not packed_dimension(widths):
                _check_rectangle(rows, path)
        else:
            check_size(max(source.shape, default=1) if source.ndim > 1 or source.size > most else 0)
            if source.ndim > 2:
                raise ValueError(f"expected a matrix, found an array of shape {source.shape}")
            values = np.atleast_2d(source).tolist()
        if ket and not triangle and (len(values) == 1) != all(len(row) == 1 for row in values):
            return np.array(values, dtype=complex).ravel()
        return assemble(values, triangle)
    except FileError:
        raise
    except ValueError as error:
        raise FileError(path, str(error)) from None
