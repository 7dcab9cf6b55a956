"""The kinds of value that several sections of an input file share."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    ValidationInfo,
)

from heomx._expansion.decompositions import Fit, Matsubara, Pade
from heomx._inputs import values
from heomx._inputs.values import KeyFault, Section, blaming, check_keys, construct, context
from heomx._support.checks import as_times, as_tolerance
from heomx._support.errors import describe
from heomx._support.types import RealArray
from heomx._text.decoding import MAX_TIMES

# { kind = "name", ... } takes the arguments of the class as its other keys.
Kinds = dict[str, Callable[..., Any]]
DECOMPOSITIONS: Kinds = {"matsubara": Matsubara, "pade": Pade, "fit": Fit}


def of_kind(kinds: Kinds) -> PlainValidator:
    def build(value: object) -> Any:
        kind, table = values.split_kind(value, kinds)
        return construct(kinds[kind], table)

    return PlainValidator(build)


def _name(text: str) -> str:
    if not text.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise ValueError(f"a name must be text on one line, got {text!r}")
    return text


def columns(*names: str) -> PlainValidator:
    """The name of a file, { file = ..., columns = ... }, or the columns by their names."""

    def read(value: object, info: ValidationInfo) -> list[Any]:
        table = {"file": value} if isinstance(value, str) else value
        if isinstance(table, list) and len(names) == 1:
            return [table]
        if not isinstance(table, dict):
            raise ValueError(f"expected a file or {' and '.join(names)}, got {describe(value)}")
        check_keys(table, [*names, *values.TableFile.model_fields])
        if table.keys() == set(names):
            return [table[name] for name in names]
        return values.TableFile.model_validate(table).read(context(info), *names)

    return PlainValidator(read)


Name = Annotated[str, AfterValidator(_name)]
Operator = Annotated[Any, PlainValidator(values.operator)]
Decomposition = Annotated[Any, of_kind(DECOMPOSITIONS)]
Tolerance = Annotated[float, AfterValidator(lambda tol: as_tolerance(tol))]


class Grid(Section):
    """Points by their number or their step, at even or logarithmic spacing, or a list of them."""

    start: float = 0.0
    stop: float | None = None
    points: Annotated[int, Field(ge=2)] | None = None
    step: Annotated[float, Field(gt=0)] | None = None
    spacing: Literal["linear", "log"] = "linear"
    values: Annotated[Any, columns("values")] = None

    def build(self) -> RealArray:
        self.only_one_of("stop", "values")
        if self.stop is None:
            if others := self.model_fields_set & {"start", "points", "step", "spacing"}:
                raise KeyFault("values already fix the points", others.pop())
            return as_times(self.values[0], "values")
        if self.stop <= self.start:
            raise KeyFault(f"it must be above start, {self.start:g}, got {self.stop:g}", "stop")
        self.only_one_of("points", "step")
        steps = (self.stop - self.start) / self.step if self.step else (self.points or 0) - 1
        if steps >= MAX_TIMES:
            cause = f"this gives more points than the limit of {MAX_TIMES:,}"
            raise KeyFault(cause, "step" if self.step else "points")
        if self.spacing == "log":
            if self.step is not None:
                raise KeyFault("logarithmic spacing takes points, not a step", "step")
            if self.start <= 0:
                cause = "logarithmic spacing needs a start above 0, for its first point"
                raise KeyFault(cause, "start" if "start" in self.model_fields_set else "spacing")
            return as_times(np.geomspace(self.start, self.stop, int(steps) + 1))
        if self.step is None:
            return as_times(np.linspace(self.start, self.stop, int(steps) + 1))
        inner = self.start + self.step * np.arange(np.ceil(steps * (1 - 1e-12)))
        return as_times(np.append(inner, self.stop))


def _points(value: object, info: ValidationInfo) -> RealArray:
    value = {"values": value} if isinstance(value, list) else value
    with blaming():
        return Grid.model_validate(value, context=info.context).build()


Points = Annotated[Any, PlainValidator(_points)]
