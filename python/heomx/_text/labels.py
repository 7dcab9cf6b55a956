"""Tell titles and the labels of rows and columns from the numbers they stand beside."""

import re
from collections import deque
from collections.abc import Sequence
from itertools import islice, pairwise

from heomx._text.cells import Grid, Row, after_words, drop_padding, is_label, is_number


def _counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1))


def _are_names(cells: Sequence[str]) -> bool:
    """Whether the cells are rising whole numbers, as residues or sites are named."""
    return all(cell.isdecimal() for cell in cells) and all(
        (len(a), a) < (len(b), b) for a, b in pairwise(cells)
    )


def _is_title(rows: deque[Row]) -> bool:
    """Whether the first row is a line such as "Table 1" or "site 1 2 3", above the data."""
    word, body = next(filter(None, rows[0].cells), ""), after_words(rows[0].cells)
    if len(rows) < 2 or not is_label(word) or not all(map(is_number, body)):
        return False
    last = after_words(rows[-1].cells)
    if last != rows[-1].cells:  # the data have labels too
        return len(after_words(rows[-2].cells)) == len(last) > len(body) + 1
    if len(rows[0].cells) == len(last) and re.search(r"\d", word):
        return False  # a mistyped number, such as O.5
    return (
        len(body) < max(2, len(last) - 1)
        or _counts(body)
        or (
            len(body) == len(rows) - 1
            and _are_names(body)
            and body == [row.cells[0] for row in islice(rows, 1, None)]
        )
    )


def data_rows(grid: Grid) -> list[Row]:
    """The rows below the titles, with every column that the file has."""
    filled = deque(Row(line, list(filter(None, cells))) for line, cells in grid.rows)
    while _is_title(filled):
        filled.popleft()
    return grid.rows[-len(filled) :]


def _drop_labels(rows: list[Row], separator: str, square: bool = True) -> list[Row]:
    """Remove the words that lead or end the rows, if all have some."""
    if all(len(row.cells) > 1 and is_label(row.cells[-1]) for row in rows):
        rows = [Row(row.line, row.cells[:-1]) for row in rows]
    if not all(after_words(row.cells) and is_label(row.cells[0]) for row in rows):
        return rows
    if separator != " ":
        return _drop_labels(_without_first_column(rows), separator, square)
    bodies = [Row(row.line, after_words(row.cells)) for row in rows]
    # A label such as "Chl 602" was split if its word alone does not tell the rows apart.
    words = {tuple(a.cells[: -len(b.cells)]) for a, b in zip(rows, bodies, strict=True)}
    if (
        square
        and len(words) < len(rows)
        and all(row.cells[0].isdecimal() and len(row.cells) == len(rows) + 1 for row in bodies)
    ):
        return _without_first_column(bodies)
    return bodies


def _without_first_column(rows: list[Row]) -> list[Row]:
    return [Row(row.line, row.cells[1:]) for row in rows]


def table_rows(rows: list[Row], grid: Grid) -> list[Row]:
    """The cells of a table alone, from its data rows."""
    rows = drop_padding(rows, grid.separator)
    is_wide = all(len(row.cells) > 1 for row in rows)
    if grid.header[:1] == [""] and is_wide and _counts([row.cells[0] for row in rows]):
        rows = _without_first_column(rows)  # the index of a data frame
    return _drop_labels(rows, grid.separator, square=False)


def layout_of(widths: list[int]) -> str | None:
    """What rows of these lengths are of a square matrix: full, lower, upper or nothing."""
    n = len(widths)
    shapes = {"full": [n] * n, "lower": list(range(1, n + 1)), "upper": list(range(n, 0, -1))}
    return next((name for name, shape in shapes.items() if shape == widths), None)


def _unindent(rows: list[Row]) -> list[Row]:
    """The rows without their leading empty cells, if those stand for the lower triangle."""
    if all(not any(row.cells[:i]) and len(row.cells) == len(rows) for i, row in enumerate(rows)):
        return [Row(row.line, row.cells[i:]) for i, row in enumerate(rows)]
    return rows


def check_order(grid: Grid) -> None:
    """Refuse a matrix whose columns bear the labels of its rows in another order."""
    for end in (0, -1):
        rows = [row.cells[end] for row in grid.rows]
        columns = [cell for cell in grid.header if cell in rows]
        if rows != columns and sorted(rows) == sorted(columns):
            raise ValueError(f"the columns, {columns}, are not in the order of the rows, {rows}")


def matrix_rows(grid: Grid) -> list[Row]:
    """The cells of the matrix alone. A number is taken for a label only if a square is left."""
    rows = drop_padding(data_rows(grid), grid.separator)
    readings: list[tuple[list[str], list[Row]]] = [(grid.header, rows)]
    top, n = [cell for cell in rows[0].cells if cell], len(rows) - 1
    if top and top[0].isalpha():
        top = top[1:]
    names = [row.cells[0] for row in rows[1:]]
    numbered = len(top) == n and (_counts(top) or (top == names and _are_names(top)))
    if n > 1 and (numbered or top in ([str(n)], [str(n)] * 2)):
        readings.append((top, rows[1:]))  # the dimension, or numbers as column labels
        if all(map(is_label, names)):  # which would pass for a column of a lower triangle
            readings.reverse()
    for header, body in readings:
        body = _drop_labels(body, grid.separator)
        first = [row.cells[0] for row in body]
        candidates = [body]
        if len(body) > 1 and (
            _counts([cell.rstrip(":") for cell in first])
            or first == header[-len(body) :]
            or any(map(is_label, first))
        ):
            candidates.append(_without_first_column(body))
        for candidate in map(_unindent, candidates):
            if layout_of([len(row.cells) for row in candidate]) and any(candidate[0].cells[:1]):
                return candidate
    return _drop_labels(rows, grid.separator)
