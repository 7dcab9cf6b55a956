"""Turn what users pass into plain arrays and numbers, or say what is wrong with it."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from heomx._support.errors import describe, warn
from heomx._support.types import ComplexArray, MatrixLike, RealArray

_T = TypeVar("_T")


def _numeric(value: object, name: str) -> NDArray[Any]:
    """`value` as a finite array, in the numeric type it came in."""
    if hasattr(value, "full") and hasattr(value, "dims"):  # a Qobj
        value = value.full()
    elif hasattr(value, "toarray"):  # scipy.sparse
        value = value.toarray()
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be rectangular, but its rows differ in length") from None
    if array.dtype == object and all(isinstance(x, numbers.Number) for x in array.flat):
        array = array.astype(complex)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, got {describe(value)}")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        where = f" at {index}" if index else ""
        raise ValueError(f"{name} must be finite, got {array[tuple(index)]}{where}")
    return array


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Mark an array read-only, so that it cannot change behind what was built from it."""
    array.flags.writeable = False
    return array


def as_complex(value: object, name: str) -> ComplexArray:
    """A finite, read-only, C-ordered complex copy, of any shape."""
    return frozen(np.array(_numeric(value, name), dtype=complex, order="C"))


def as_real_vector(value: object, name: str) -> RealArray:
    """A finite, read-only, one-dimensional real copy. A number gives one element."""
    array = _numeric(value, name)
    if array.ndim > 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {array.shape}")
    if array.dtype.kind == "c" and array.imag.any():
        raise ValueError(f"{name} must be real, got complex values")
    return frozen(np.array(array.real, dtype=float, ndmin=1))


def as_points(value: object, name: str) -> RealArray:
    """Finite real numbers, in an array of any shape."""
    array = np.asarray(value)
    return as_real_vector(array.ravel(), name).reshape(array.shape)


def as_matrix(value: MatrixLike, name: str, dimension: int | None = None) -> ComplexArray:
    """A finite, read-only, C-ordered complex square matrix, of `dimension` if that is given."""
    matrix = as_complex(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}")
    if dimension is not None:
        check_dimension(matrix, name, dimension)
    return matrix


def check_dimension(matrix: NDArray[Any], name: str, dimension: int) -> None:
    if len(matrix) != dimension:
        raise ValueError(
            f"{name} must be {dimension}×{dimension} like the Hamiltonian, got shape {matrix.shape}"
        )


def is_hermitian(matrix: ComplexArray, tolerance: float = 1e-14) -> bool:
    """Whether A = A† to `tolerance` times the largest element; by default, to rounding."""
    return bool(np.abs(matrix - matrix.conj().T).max() <= tolerance * np.abs(matrix).max())


def as_hermitian(value: MatrixLike, name: str, dimension: int | None = None) -> ComplexArray:
    """As `as_matrix`, and exactly Hermitian: rounding errors are averaged away."""
    array = _numeric(value, name)
    matrix = as_matrix(array, name, dimension)
    rounding = float(np.finfo(array.dtype).eps) if array.dtype.kind in "fc" else 0.0
    if not is_hermitian(matrix, max(1e-10, 16 * rounding)):
        i, j = divmod(int(np.abs(matrix - matrix.conj().T).argmax()), len(matrix))
        found = f"[{i}, {j}] is {array[i, j]}"
        if i != j:
            found += f" and [{j}, {i}] is {array[j, i]}"
        if i != j and not (np.tril(matrix, -1).any() and np.triu(matrix, 1).any()):
            found += "; if A holds one triangle, pass A + A† - diag(A)"
        raise ValueError(f"{name} must be Hermitian, but its element {found}")
    return frozen(np.ascontiguousarray((matrix + matrix.conj().T) / 2))


def as_operator(value: MatrixLike, name: str, dimension: int) -> ComplexArray:
    """A square matrix, or |ψ⟩⟨ψ| for a ket given as a vector or a column."""
    array = as_complex(value, name)
    if array.shape in ((dimension,), (dimension, 1)) and array.shape != (1, 1):
        return frozen(np.outer(array, array.conj()))
    if array.shape != (dimension, dimension):
        raise ValueError(
            f"{name} must be a ket of length {dimension} or a {dimension}×{dimension} matrix, "
            f"like the Hamiltonian, got shape {array.shape}"
        )
    return array


def as_times(value: object, name: str = "times") -> RealArray:
    """At least one time, strictly increasing."""
    times = as_real_vector(value, name)
    if times.size == 0:
        raise ValueError(f"{name} must hold at least one time, got none")
    if (disorder := times[1:] <= times[:-1]).any():
        i = int(disorder.argmax())
        raise ValueError(
            f"{name} must increase, but {name}[{i + 1}] = {times[i + 1]:g} follows {times[i]:g}"
        )
    return times


def as_run_times(value: object) -> RealArray:
    """The output times of a run, which starts at the first. A lone number looks like its end."""
    times = as_times(value)
    if isinstance(value, numbers.Real) and (time := times[0]):
        warn(f"a run starts at its first time, so nothing moves; did you mean times=[0, {time:g}]?")
    return times


def as_real(value: object, name: str) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {describe(value)}")
    if not math.isfinite(number := float(value)):
        raise ValueError(f"{name} must be finite, got {number}")
    return number


def as_positive(value: object, name: str) -> float:
    if (number := as_real(value, name)) <= 0:
        raise ValueError(f"{name} must be positive, got {number:g}")
    return number


def as_non_negative(value: object, name: str) -> float:
    if (number := as_real(value, name)) < 0:
        raise ValueError(f"{name} must not be negative, got {number:g}")
    return number


def as_count(value: object, name: str, minimum: int = 0) -> int:
    """An integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {describe(value)}")
    if (count := int(value)) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {count}")
    return count


def as_tolerance(value: object, name: str = "tol") -> float:
    if not 0 < (tol := as_real(value, name)) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, got {tol:g}")
    return tol


def as_choice(value: object, name: str, choices: Iterable[str]) -> str:
    """One of `choices`; the error suggests the nearest."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    message = f"{name} must be one of {', '.join(map(repr, choices))}, got {describe(value)}"
    if not isinstance(value, str):
        raise TypeError(message)
    lowered = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(value.lower(), lowered, n=1):
        message += f"; did you mean {lowered[near[0]]!r}?"
    raise ValueError(message)


def as_tuple_of(values: object, name: str, kind: type[_T]) -> tuple[_T, ...]:
    """A sequence of `kind`, or a single one, as a tuple."""
    if isinstance(values, kind):
        return (values,)
    if not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of {kind.__name__}, got {describe(values)}")
    items = tuple(values)
    for i, item in enumerate(items):
        if not isinstance(item, kind):
            raise TypeError(f"{name}[{i}] must be a {kind.__name__}, got {describe(item)}")
    return items
