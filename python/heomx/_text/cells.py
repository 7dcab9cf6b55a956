"""Split a text file into rows of cells, and tell the data from the words around them.

The rule throughout: no number is dropped or changed on a guess.
"""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from heomx._support.types import PathLike
from heomx._text.brackets import Line, bracketed_rows, matlab_rows
from heomx._text.decoding import MAX_LINE, FileError
from heomx._text.numbers import TYPOGRAPHY, parse_number, tighten

# A spreadsheet's #N/A or #DIV/0! is a faulty cell, and 1.#INF a faulty number, not a comment.
_COMMENT = re.compile(r'(?:^"|^|(?<=[\s,;]))(?:#(?!N/A|[A-Z/0]+[!?])|[%!]|//|```).*|(?<=\d)#.*')
_BRACKETS = str.maketrans("[]{}", "    ")
_MISSING = re.compile(r"[+-]?(?:nan|inf|infinity)|n/?a|null|none|[-?]|\*+|#[A-Z/0]+[!?]?", re.I)
_ANY_SEPARATOR = re.compile(r'[\s,;"]+')


class Row(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    rows: list[Row]  # from the first line of numbers to the last
    header: list[str]  # the cells of the line above them
    separator: str


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def is_word(cell: str) -> bool:
    """Whether a cell can be a label or a part of a title."""
    return bool(cell) and not is_number(cell) and not _MISSING.fullmatch(cell)


def is_label(cell: str) -> bool:
    return is_word(cell) and any(character.isalpha() for character in cell)


def after_words(cells: list[str]) -> list[str]:
    """The cells that follow the words, and the indent, that lead a row."""
    start = next((i for i, cell in enumerate(cells) if cell and not is_word(cell)), len(cells))
    return cells[max((i + 1 for i in range(start) if cells[i]), default=0) :]


def _without_comments(text: str, path: PathLike) -> Iterator[Line]:
    for number, line in enumerate(text.translate(TYPOGRAPHY).split("\n"), 1):
        _check_length(line, path, number)
        if any(mark in line for mark in "#%!/`"):
            line = _COMMENT.sub("", line)
        if line.strip(' \t,;"'):
            yield number, line


def _check_length(line: str, path: PathLike, number: int) -> None:
    if len(line) > MAX_LINE:
        raise FileError(path, f"it is longer than the limit of {MAX_LINE:,} characters", number)


def _lines(text: str, path: PathLike, max_rows: int) -> list[Line]:
    most = max_rows + 1000  # room for a long preamble
    lines = list(islice(bracketed_rows(_without_comments(text, path)), most + 1))
    if len(lines) > most:
        raise FileError(path, f"the file has more rows than the limit of {max_rows:,}")
    kept = []
    for number, bracketed in matlab_rows(lines):
        _check_length(bracketed, path, number)
        line = bracketed.translate(_BRACKETS).rstrip(" \t\f;,")
        if not _ANY_SEPARATOR.fullmatch(f"{line} "):
            kept.append((number, tighten(line)))
    return kept


def _adjacent_numbers(text: str) -> bool:
    return any(a and b for a, b in pairwise(map(is_number, text.split())))


def _separator(lines: list[str], decimal: str | None) -> str:
    """What separates the cells in most lines that hold several numbers."""
    sample = [line[:500] for line in (lines if len(lines) <= 60 else lines[:30] + lines[-30:])]
    tokens = [_ANY_SEPARATOR.split(line.strip(' \t"')) for line in sample]
    sample = [
        line
        for line, cells in zip(sample, tokens, strict=True)
        if len(cells) > 1 and any(map(is_number, cells[-2:]))
    ]

    def most(test: Callable[[str], bool]) -> bool:
        return 2 * sum(map(test, sample)) >= max(len(sample), 1)

    if most(lambda line: ";" in line):
        return ";"
    if most(lambda line: "," in line and not _adjacent_numbers(line)) and (
        decimal != "," or most(lambda line: '"' in line)
    ):
        return ","
    if most(lambda line: "\t" in line.strip()) and not any(
        _adjacent_numbers(cell) for line in sample if "\t" in line for cell in line.split("\t")
    ):
        return "\t"
    return " "


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: list[str], width: int) -> bool:
    """Whether a line at the edge of the data belongs to it, be it sound or mistyped."""
    filled = [cell for cell in cells if cell]
    body = [cell for cell in after_words(cells) if cell]
    numbers = sum(map(is_number, filled))
    if not numbers:  # unless they have run together, as in 100.00-87.70
        return len(filled) == 1 and bool(re.fullmatch(r"[+-]?\d*\.\d+[\d.+-]*", filled[0]))
    if not any(map(is_word, body)) or 2 * numbers > len(filled):
        return True
    if not any(map(is_label, body)):  # what is wrong with it is not prose
        return True
    return len(cells) == width and 2 * numbers >= width and (numbers > 1 or is_number(filled[0]))


def read_grid(text: str, path: PathLike, decimal: str | None, max_rows: int) -> Grid:
    """The block of data in `text`, without comments, titles and notes below it."""
    lines = _lines(text, path, max_rows)
    separator = _separator([line for _, line in lines], decimal)
    rows = [Row(number, _split(line, separator)) for number, line in lines]
    width = len(rows[len(rows) // 2].cells) if rows else 0
    first = next((i for i, row in enumerate(rows) if _is_data(row.cells, width)), None)
    if first is None:
        if not rows:
            raise FileError(path, "the file holds no numbers")
        cause = f"expected numbers, found {lines[-1][1].strip()[:60]!r}"
        raise FileError(path, cause, rows[-1].line)
    end = len(rows)
    while _is_note(rows[end - 1].cells, width):
        end -= 1
    # A count above a header, or above the comment line of an .xyz file.
    is_count = rows[first].cells == [str(end - first - 2)] and end - first > 3
    if is_count and _is_prose(rows[first + 1].cells, len(rows[end - 1].cells)):
        first += 2
    return Grid(rows[first:end], rows[first - 1].cells if first else [], separator)


def _is_prose(cells: list[str], width: int) -> bool:
    return any(map(is_label, cells)) and not _is_data(cells, width)


def _is_note(cells: list[str], width: int) -> bool:
    """Whether a line below the data is a rule, or prose such as END or the name of a source."""
    return bool(re.match(r"[^\W\d]|[-=]{3}", "".join(cells[:1]))) and not _is_data(cells, width)


def drop_padding(rows: list[Row], separator: str) -> list[Row]:
    """Remove empty columns, and tabs that only align the others."""
    if not any("" in row.cells for row in rows):
        return rows
    squeezed = [Row(row.line, [cell for cell in row.cells if cell]) for row in rows]
    if separator == "\t" and len({len(row.cells) for row in squeezed}) == 1:
        return squeezed
    used = {i for row in rows for i, cell in enumerate(row.cells) if cell}
    return [Row(row.line, [c for i, c in enumerate(row.cells) if i in used]) for row in rows]
