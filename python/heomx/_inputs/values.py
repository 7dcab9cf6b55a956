"""The values in an input file: numbers, matrices, tables, and objects chosen by their kind.

Each function here is a pydantic validator. The `Context` carries what earlier keys have settled.
"""

import contextlib
import difflib
import inspect
import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, model_validator

from heomx._observables.spectra import as_dipoles
from heomx._physics.excitons import exciton_hamiltonian
from heomx._physics.loss import is_lossy, with_sink
from heomx._physics.units import Units
from heomx._support.checks import as_choice, as_complex, as_hermitian, as_matrix, as_operator
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, RealArray
from heomx._text.arrays import Decimal, read_matrix, read_table, read_vector
from heomx._text.numbers import TYPOGRAPHY, parse_number, tighten
from heomx._text.triangles import Triangle, assemble, check_size, completion_hint

_T = TypeVar("_T")


@dataclass
class Context:
    folder: Path
    hamiltonian: ComplexArray | None = None
    labels: tuple[str, ...] = ()
    units: Units | None = None
    has_sink: bool = False  # whether the last state gathers loss, and so is not in the user's files
    losses: list[tuple[ComplexArray, float]] = field(default_factory=list)

    @property
    def sites(self) -> int:
        return len(self.labels) - self.has_sink

    def widened(self, array: Any, square: bool = False) -> Any:
        """With zeros for the sink, if it has none."""
        if not self.has_sink or np.ndim(array) == 0 or len(array) != self.sites:
            return array
        widths = [(0, int(axis == 0 or square)) for axis in range(np.ndim(array))]
        return np.pad(array, widths)

    def path(self, name: str) -> Path:
        """A file that the input names, be it with the backslashes of Windows."""
        paths = [self.folder / os.path.expanduser(n) for n in (name, name.replace("\\", "/"))]
        return next((path for path in paths if os.path.exists(path)), paths[0])

    def index(self, label: object) -> int:
        name = str(label) if type(label) is int else label
        return self.labels.index(as_choice(name, "the state", self.labels))

    def transition(self, source: object, target: object) -> ComplexArray:
        """|target⟩⟨source|."""
        matrix = np.zeros((len(self.labels),) * 2, complex)
        matrix[self.index(target), self.index(source)] = 1
        return matrix


def context(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


class KeyFault(ValueError):
    """A fault that lies at further `keys` inside the value being read."""

    def __init__(self, cause: str, *keys: str | int) -> None:
        super().__init__(cause)
        self.keys = keys


@contextlib.contextmanager
def blaming(*keys: str | int) -> Iterator[None]:
    """Turn what the constructors of heomx and the readers of files raise into a KeyFault."""
    try:
        yield
    except (TypeError, OSError, OverflowError) as error:
        raise KeyFault(str(error), *keys) from None
    except ValueError as error:
        if not keys or hasattr(error, "errors"):  # pydantic knows where its own errors are
            raise
        raise KeyFault(str(error), *keys, *getattr(error, "keys", ())) from None


def check_keys(table: Mapping[str, Any], known: Iterable[str]) -> None:
    known = list(known)
    for key in (key for key in table if key not in known):
        near = difflib.get_close_matches(key.lower(), known, n=1)
        near = near or [name for name in known if name.startswith(key.lower())]
        hint = f"did you mean {near[0]!r}?" if near else f"the keys here are {', '.join(known)}"
        raise KeyFault(f"unknown key; {hint}", key)


class Section(BaseModel):
    """A TOML table with fixed keys."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError(f"expected a table of keys and values, got {describe(table)}")
        check_keys(table, (entry.alias or name for name, entry in cls.model_fields.items()))
        return table

    def only_one_of(self, *keys: str) -> None:
        if len(given := [key for key in keys if getattr(self, key) is not None]) != 1:
            names = [type(self).model_fields[key].alias or key for key in keys]
            raise ValueError(f"expected {'only ' * bool(given)}one of {', '.join(names)}")


def construct(cls: Callable[..., _T], table: object) -> _T:
    """`cls(**table)`: the keys of the table are the constructor's arguments."""
    parameters = inspect.signature(cls).parameters
    if not isinstance(table, dict):
        raise ValueError(f"expected a table with {', '.join(parameters)}, got {describe(table)}")
    check_keys(table, parameters)
    if missing := [n for n, p in parameters.items() if p.default is p.empty and n not in table]:
        raise ValueError(f"{' and '.join(missing)} must be given")
    with blaming():
        return cls(**table)


def split_kind(value: object, kinds: Iterable[str]) -> tuple[str, dict[str, Any]]:
    """The kind and the other keys of { kind = "...", ... }, or of the kind's name alone."""
    table = {"kind": value} if isinstance(value, str) else value
    if not isinstance(table, dict):
        raise ValueError(f'expected {{ kind = "...", ... }}, got {describe(value)}')
    if "kind" not in table:
        check_keys(dict.fromkeys(difflib.get_close_matches("kind", table, n=1)), ["kind"])
        raise ValueError(f"kind must be given, as one of {', '.join(map(repr, kinds))}")
    plain = unicodedata.normalize("NFKD", str(table["kind"])).translate(TYPOGRAPHY)
    with blaming("kind"):
        kind = as_choice(plain.replace("\u0301", "").strip().lower(), "kind", kinds)  # Padé
    return kind, {key: item for key, item in table.items() if key != "kind"}


def numbers(values: object) -> list[complex]:
    """A list of numbers, among which complex ones are strings such as "1+2j"."""
    if not isinstance(values, list):
        raise ValueError(f"expected a list of numbers, got {describe(values)}")
    parsed = []
    for position, value in enumerate(values, 1):
        number = value
        if isinstance(value, str):
            cell = tighten(value.translate(TYPOGRAPHY)).strip()
            number = None if "," in cell else parse_number(cell)
        if type(number) not in (int, float, complex):
            raise ValueError(f"entry {position} is {describe(value)}, not a number")
        parsed.append(number)
    return parsed


class _Matrix(Section):
    file: str | None = None
    rows: list[Any] | None = None
    diagonal: Any = None
    source: Any = Field(None, alias="from")
    to: Any = None
    eigenstate: int | None = None
    triangle: Triangle | None = None
    decimal: Decimal | None = None
    scale: float = 1.0

    def build(self, known: Context, ket: bool) -> ComplexArray:
        self.only_one_of("file", "rows", "diagonal", "source", "eigenstate")
        if (self.source is None) != (self.to is None):
            raise ValueError("from and to go together")
        if self.file is not None:
            return read_matrix(known.path(self.file), self.triangle, self.decimal, ket)
        if self.rows is not None:
            return self._from_rows(self.rows, ket)
        if self.diagonal is not None:
            source = self.diagonal
            if isinstance(source, str):
                source = {"file": source, "decimal": self.decimal}
            with blaming("diagonal"):
                return np.diag(_site_numbers(source, known))
        if known.hamiltonian is None:
            raise ValueError("expected file, rows or diagonal")
        if self.eigenstate is not None:
            return _eigenstate(known.hamiltonian, self.eigenstate)
        return known.transition(self.source, self.to)

    def _from_rows(self, rows: list[Any], ket: bool) -> ComplexArray:
        if (ket or self.triangle) and not any(isinstance(row, list) for row in rows):
            flat = as_complex(numbers(rows), "it")
            return assemble([flat.tolist()], self.triangle) if self.triangle else flat
        check_size(len(rows))
        values = []
        for position, row in enumerate(rows, 1):
            try:
                values.append(numbers(row))
            except ValueError as error:
                raise ValueError(f"row {position}: {error}") from None
        return assemble(values, self.triangle)


def _eigenstate(hamiltonian: ComplexArray, number: int) -> ComplexArray:
    energies, vectors = np.linalg.eigh(hamiltonian)
    if not 1 <= number <= len(energies):
        raise ValueError(f"eigenstates count from 1 to {len(energies)}, got {number}")
    if (np.abs(energies - energies[number - 1]) <= 1e-10 * np.abs(energies).max()).sum() > 1:
        raise ValueError(f"eigenstate {number} is degenerate, so give the state as a ket")
    return np.outer(vectors[:, number - 1], vectors[:, number - 1].conj())


def _matrix(value: object, known: Context, ket: bool) -> ComplexArray:
    if known.labels and (isinstance(value, str) or type(value) is int):
        name = str(value)
        is_file = os.path.isfile(known.path(name))
        if name in known.labels and is_file:
            raise ValueError(
                f'{name!r} is both a state and a file; write {{ file = "{name}" }} or '
                f'{{ from = "{name}", to = "{name}" }}'
            )
        if name in known.labels or not (is_file or os.path.splitext(name)[1] or "/" in name):
            return known.transition(name, name)
    if not isinstance(value, str | list | dict):
        raise ValueError(f"expected rows, the name of a file or a label, got {describe(value)}")
    if not isinstance(value, dict):
        value = {"file" if isinstance(value, str) else "rows": value}
    form = _Matrix.model_validate(value)
    array = known.widened(as_complex(form.build(known, ket), "the matrix"), square=True)
    if ket and known.labels:
        array = as_operator(array, "it", len(known.labels))
    return form.scale * as_matrix(array, "it", len(known.labels) or None)


def operator(value: object, info: ValidationInfo) -> ComplexArray:
    """Any matrix. A state's label or a ket stands for its projector."""
    with blaming():
        return _matrix(value, context(info), ket=True)


def hermitian(value: object, info: ValidationInfo) -> ComplexArray:
    with blaming():
        return _as_hermitian(_matrix(value, context(info), ket=False))


class _Excitons(Section):
    """The arguments of exciton_hamiltonian."""

    energies: Any
    positions: Any
    dipoles: Any
    length_unit: str = "angstrom"
    permittivity: float = 1.0
    dipole_moment: float | None = None

    def build(self, known: Context) -> ComplexArray:
        arguments = dict(self)
        for key in ("positions", "dipoles", "energies"):
            read = _site_numbers if key == "energies" else _site_rows
            with blaming(key):
                if key != "energies" or type(self.energies) not in (int, float):
                    arguments[key] = read(arguments[key], known)
                    check_size(len(arguments[key]))
        return exciton_hamiltonian(**arguments, units=known.units).astype(complex)


def hamiltonian(value: object, info: ValidationInfo) -> ComplexArray:
    """With `loss` beside it, this adds the sink."""
    known = context(info)
    with blaming():
        if isinstance(value, dict) and value.keys() & {"energies", "positions", "dipoles"}:
            matrix = _Excitons.model_validate(value).build(known)
        else:
            matrix = _matrix(value, known, ket=False)
    if info.data.get("loss"):
        (matrix, known.losses), known.has_sink = with_sink(matrix), True
    try:
        return _as_hermitian(matrix)
    except ValueError as error:
        hint = "; if that stands for loss, add loss = true to [system]" * is_lossy(matrix)
        raise ValueError(f"{error}{hint}") from None


def square(value: object, info: ValidationInfo) -> ComplexArray:
    """A Hermitian matrix whose rows are not the states."""
    with blaming():
        return _as_hermitian(_matrix(value, Context(context(info).folder), ket=False))


def _as_hermitian(matrix: ComplexArray) -> ComplexArray:
    with contextlib.suppress(ValueError):
        return as_hermitian(matrix, "it")
    i, j = divmod(int(np.abs(matrix - matrix.conj().T).argmax()), len(matrix))
    shown = matrix if matrix.imag.any() else matrix.real
    cause = f"it must be Hermitian, but row {i + 1}, column {j + 1} is {shown[i, j]:.12g}"
    if i != j:
        cause += f" and row {j + 1}, column {i + 1} is {shown[j, i]:.12g}"
        for triangle, other in (("upper", np.tril(matrix, -1)), ("lower", np.triu(matrix, 1))):
            if not other.any():
                cause += f"; {completion_hint(triangle)}"
    raise ValueError(cause)


class TableFile(Section):
    file: str
    columns: list[int] | None = None
    decimal: Decimal | None = None

    def read(self, known: Context, *names: str, optional: int = 0) -> list[RealArray]:
        """One array for each of the columns that `names` stand for, and up to `optional` more."""
        with blaming():
            table = read_table(path := known.path(self.file), self.columns, self.decimal)
        if not 0 <= table.shape[1] - len(names) <= optional:
            raise ValueError(
                f"{path}: expected {' and '.join(names)}, found {table.shape[1]} columns; choose "
                f'{len(names)}, as in {{ file = "...", columns = {[1, 2][: len(names)]} }}'
            )
        return list(table.T)


def dipoles(value: object, info: ValidationInfo) -> ComplexArray:
    with blaming():
        return as_dipoles(_site_rows(value, context(info)), len(context(info).labels))


def positions(value: object, info: ValidationInfo) -> RealArray:
    count = len(context(info).labels)
    with blaming():
        rows = as_complex(_site_rows(value, context(info)), "positions")
    if rows.shape != (count, 3) or rows.imag.any():
        raise ValueError(f"expected real x, y and z for each of the {count} states")
    return rows.real


def _site_numbers(value: object, known: Context) -> ComplexArray:
    """A number for each state, inline or from a file."""
    if isinstance(value, str | dict):
        form = TableFile.model_validate({"file": value} if isinstance(value, str) else value)
        if form.columns is not None and len(form.columns) != 1:
            raise KeyFault(f"expected one column, got {len(form.columns)}", "columns")
        column = None if form.columns is None else form.columns[0]
        found = read_vector(known.path(form.file), column, form.decimal, known.sites)
    else:
        found = as_complex(numbers(value), "it")
    check_size(len(found))
    return found


def _site_rows(value: object, known: Context) -> Any:
    """A number or a row for each state, inline or from a file."""
    if not isinstance(value, str | list | dict):
        raise ValueError(f"expected rows or the name of a file, got {describe(value)}")
    if isinstance(value, list):
        rows = [numbers(row if isinstance(row, list) else [row]) for row in value]
        return known.widened(as_complex(rows, "it"))
    form = TableFile.model_validate({"file": value} if isinstance(value, str) else value)
    return known.widened(read_table(known.path(form.file), form.columns, form.decimal, known.sites))
