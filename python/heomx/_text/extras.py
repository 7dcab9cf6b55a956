"""Numbers in a file that are not its data: sizes, totals, and the numbering of rows and columns."""

import re
from itertools import pairwise, zip_longest

import numpy as np

from heomx._support.types import PathLike, RealArray
from heomx._text.cells import Grid, Row, is_number
from heomx._text.decoding import FileError
from heomx._text.numbers import parse_number

_SUMMARY = re.compile(
    r"(?:(?:grand|sub)\W?)?(?:tot(?:al[es]?)?|sum(?:s|me|ma|a)?|somme|gesamt|[σ∑]|mean|average|avg"
    r"|median|std(?:ev)?|min(?:imum)?|max(?:imum)?|合计|合計|итого)(?![^\W_])",
    re.IGNORECASE,
)
_INDEX = re.compile(
    r"(?:site|state|mode|pigment|residue|molecule|chromophore|b?chl|index|idx|id|number|no|nr|[nijk])"
    r"(?:[ _]?(?:no|nr|id|index|number))?\.?",
    re.IGNORECASE,
)
_COMPONENT = re.compile(r"(?:mu|[μµdm]|dip(?:ole)?)?[ _]?x\b|(?:mu|[μµ]|dipole)\b", re.IGNORECASE)
_SKIP = "if it is not data, begin it with #"


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 1, 2, ... or 0, 1, 2, ..., in any spelling."""
    values = [parse_number(cell) for cell in cells]
    starts = (0, 1) if len(cells) > 2 else (1,)
    return len(cells) > 1 and any(values == list(range(i, i + len(cells))) for i in starts)


def _are_residues(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that rise in small steps, as 602, 603, 608 do."""
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    return all(0 < b - a < a / 10 for a, b in pairwise(map(int, cells)))


def without_size(rows: list[Row], path: PathLike, expected: int | None = None) -> list[Row]:
    """The rows of a table, without a first line that gives their count or shape."""
    top, body = [cell for cell in rows[0].cells if cell], rows[1:]
    if not body:
        return rows
    count, width = str(len(body)), len(body[-1].cells)
    shapes = [[count, str(w)] for w in (width, sum(map(is_number, body[-1].cells)))]
    if top != [count] and top not in shapes and top[::-1] not in shapes:
        return rows
    if len(top) != width or expected == len(body):
        return body
    if expected == len(rows) or len(body) == 1:
        return rows
    cause = f"{' '.join(top)!r} may be the size of the table below it; {_SKIP}"
    raise FileError(path, f"{cause}, and otherwise write {top[0]} as {top[0]}.0", rows[0].line)


def check_summaries(rows: list[Row], path: PathLike) -> None:
    """Refuse a row that is named as a total or a mean."""
    for line, cells in rows:
        for cell in cells[:2] + cells[-1:]:
            if _SUMMARY.match(cell) and cell[0] != "σ":
                cause = f"the row {cell[:40]!r} seems to sum up the others; {_SKIP}"
                raise FileError(path, f"{cause}, and otherwise rename it", line)


def check_numbering(rows: list[Row], path: PathLike) -> None:
    """Refuse a last row without a number below numbered ones, whatever its name."""
    *others, last = (next(iter(row.cells), "") for row in rows)
    if not is_number(last) and _counts(others):
        raise FileError(path, f"this row is not numbered as the others are; {_SKIP}", rows[-1].line)


def check_sums(table: RealArray, rows: list[Row], path: PathLike) -> None:
    """Refuse a last row that is the sum of three or more others, in every column."""
    above = table[:-1]
    enough = table.shape[1] == 2 and (np.count_nonzero(above, axis=0) > 2).all()
    if enough and np.allclose(above.sum(axis=0), table[-1], rtol=1e-9, atol=0):
        raise FileError(path, f"this row is the sum of those above it; {_SKIP}", rows[-1].line)


def check_corner(rows: list[Row], path: PathLike) -> None:
    """Refuse a square whose first row and column may be numeric labels round a smaller one."""
    corner, *top = rows[0].cells
    if top != [next(iter(row.cells), "") for row in rows[1:]] or not is_number(corner):
        return
    blank = parse_number(corner) in (0, -1, len(top))
    if (_counts(top) and (blank or len(top) > 2)) or (_are_residues(top) and blank):
        cause = (
            f"the first row and column may be labels, with {corner} in their corner; if so, write "
            '"site" there, and otherwise begin every row with a name'
        )
        raise FileError(path, cause, rows[0].line)


def _names(rows: list[Row], grid: Grid) -> list[str]:
    """The header's name for each column of `rows`, which are the grid's last, less their labels."""
    raw = [row.cells for row in grid.rows[-len(rows) :]]
    columns = list(zip_longest(*raw, fillvalue=""))
    header = [""] * (len(columns) - len(grid.header)) + grid.header
    named = zip(columns, header, strict=False)  # used up in order, as two columns may be equal
    kept = zip(*(row.cells for row in rows), strict=True)
    return [next((name for cells, name in named if cells == column), "") for column in kept]


def is_numbered(rows: list[Row], grid: Grid, path: PathLike, components: int) -> bool:
    """Whether the first column numbers the states, which have at most so many components."""
    first, width = [row.cells[0] for row in rows], len(rows[0].cells)
    name, *others = _names(rows, grid)
    if width == 1:
        name = re.split(r"[,;\t]", name)[0]  # one column does not show its separator
        if _INDEX.fullmatch(name) and (_counts(first) or _are_residues(first)):
            raise FileError(path, f"there are no values beside the column {name!r}", rows[0].line)
        return False
    for i, other in enumerate(others, 1):
        column = [row.cells[i] for row in rows]
        if _INDEX.fullmatch(other) and (_counts(column) or _are_residues(column)):
            cause = f"the column {other!r} numbers the states; put it first, or give columns"
            raise FileError(path, cause, rows[0].line)
    if _INDEX.fullmatch(name) and (_counts(first) or all(cell.isdecimal() for cell in first)):
        return True
    if _COMPONENT.match(name) or not (_counts(first) or _are_residues(first)):
        return False
    # Rising energies look like the numbers of residues.
    if width == components + 1 and (components > 1 or _counts(first)):
        return True
    columns = list(range(1, width + 1))
    cause = (
        "the first column may number the states or be a component; say which, as in "
        f'{{ file = "...", columns = {columns[1:]} }} or columns = {columns}'
    )
    raise FileError(path, cause, rows[0].line)


def check_abscissa(rows: list[Row], header: list[str], path: PathLike) -> None:
    """Refuse a table of two columns whose first only numbers the rows."""
    named = len(header) == 2 == len(rows[0].cells) and _INDEX.fullmatch(header[0])
    if named and _counts([row.cells[0] for row in rows]):
        cause = f"the column {header[0]!r} numbers the rows; to use it, give columns = [1, 2]"
        raise FileError(path, cause, rows[0].line)
