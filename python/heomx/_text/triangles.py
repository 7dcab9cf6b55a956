"""Rows of numbers as a square matrix: all of it, one triangle, or a triangle that is packed."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from heomx._support.checks import is_hermitian
from heomx._support.types import ComplexArray
from heomx._text.decoding import MAX_DIMENSION
from heomx._text.labels import layout_of

Triangle: TypeAlias = Literal["upper", "lower"]


def packed_dimension(widths: list[int]) -> int | None:
    """d, if rows of these lengths can only be the d(d + 1)/2 entries of a packed triangle."""
    count, rows, width = sum(widths), len(widths), max(widths, default=0)
    d = math.isqrt(2 * count)
    wrapped = width != 2 and all(w == width for w in widths[:-1])  # 1,5 may be one number
    # A square that lacks one entry, or has a row too few or too many, is a mistake.
    nearly_square = rows > 1 and count - width**2 in (-1, -width, width)
    fits = d > 1 and d * (d + 1) == 2 * count and not layout_of(widths)
    return d if fits and wrapped and not (nearly_square and width > 1) else None


def unpacked(values: Sequence[Sequence[complex]], triangle: Triangle) -> Sequence[Any]:
    """The rows of a packed triangle, which may follow its dimension. Anything else as it is."""
    for body in (values, values[1:]):
        d = packed_dimension([len(row) for row in body])
        if d and (body is values or list(values[0]) == [d]):
            entries = itertools.chain.from_iterable(body)
            lengths = range(1, d + 1) if triangle == "lower" else range(d, 0, -1)
            return [list(itertools.islice(entries, length)) for length in lengths]
    return values


def assemble(values: Sequence[Sequence[complex]], triangle: Triangle | None) -> ComplexArray:
    """The matrix with these rows: all of it, or the `triangle` of a Hermitian one."""
    values = unpacked(values, triangle) if triangle else values
    layout, n = layout_of([len(row) for row in values]), len(values)
    check_size(n if layout else 0)
    if layout is None:
        widths = " or ".join(map(str, sorted({len(row) for row in values})))
        cause = f"expected a square matrix, found {n} row{'s' * (n != 1)} of {widths} entries"
        if packed_dimension([len(row) for row in values]):
            cause += f'; if they are a packed triangle, {completion_hint("upper")}, or "lower"'
        raise ValueError(cause)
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
