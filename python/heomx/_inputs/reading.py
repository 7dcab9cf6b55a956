"""An input file as the objects of the Python interface."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from heomx._inputs import model_sections, schema
from heomx._inputs.bundled import bundled_model, bundled_models
from heomx._inputs.toml_document import Document, Keys
from heomx._inputs.values import Context, KeyFault, blaming
from heomx._physics.model import Jump, Model
from heomx._support.errors import describe, warn
from heomx._support.types import ComplexArray, PathLike, RealArray
from heomx._text.decoding import FileError


@dataclass(frozen=True, eq=False)
class Input:
    """What an input file asks for, from `read_input`. Without a [time] table, `times` is None.

    settings: the arguments of HEOM, or those of converge if the file's [method] gives `tol`.
    options: the further arguments of HEOM.evolve.
    """

    model: Model
    settings: dict[str, Any]
    initial_state: ComplexArray | None
    times: RealArray | None
    observables: dict[str, ComplexArray]
    options: dict[str, Any]
    _file: schema.File = field(repr=False)
    _document: Document = field(repr=False)

    @property
    def converges(self) -> bool:
        return "tol" in self.settings

    @property
    def sections(self) -> schema.File:
        return self._file

    @property
    def text(self) -> str:
        return self._document.text

    def error(self, keys: Keys, cause: str) -> FileError:
        """A refusal that names the line of `keys`."""
        return self._document.error(keys, cause)


def _locate(source: PathLike) -> Path:
    """A file of that name if there is one, or else the bundled model."""
    path = Path(source)
    if os.path.isfile(path) or str(source) != path.stem:
        return path
    if path.name.lower() not in bundled_models() and os.path.isfile(f"{path}.toml"):
        raise FileNotFoundError(f"{path}: there is no such file; did you mean '{path}.toml'?")
    try:
        return bundled_model(path.name)
    except ValueError as error:
        raise FileNotFoundError(f"{path}: there is no such file, and {error}") from None


def _explain(document: Document, error: ErrorDetails) -> FileError:
    keys = [key for key in error["loc"] if key != "[key]"]
    if isinstance(cause := error.get("ctx", {}).get("error"), Exception):
        return document.error([*keys, *getattr(cause, "keys", ())], str(cause))
    if error["type"] == "missing":
        return document.error(keys, "this must be given")
    expected = error["msg"].replace("Input should be", "expected").replace("a valid ", "a ")
    expected = expected.replace("a integer", "an integer").replace("dictionary", "table")
    return document.error(keys, f"{expected}, got {describe(error['input'])}")


def _build_all(file: schema.File, name: str) -> list[list[Any]]:
    built = []
    for position, section in enumerate(getattr(file, name)):
        with blaming(name, position):
            built.append(section.build())
    return built


def _settings(file: schema.File, baths: list[list[Any]]) -> dict[str, Any]:
    method = file.method
    settings = {name: getattr(method, name) for name in ("decomposition", "truncation", "closure")}
    sections: list[model_sections.Baths | model_sections.Leads] = [*file.baths, *file.leads]
    if any(section.decomposition for section in sections):
        settings["decomposition"] = [
            section.decomposition or method.decomposition
            for section, group in zip(sections, baths, strict=True)
            for _ in group
        ]
    if method.tol is not None:
        settings = {}
    for name in ("tol", "time_limit", "threads", "memory_limit"):
        if (value := getattr(method, name)) is not None:
            settings[name] = None if value == math.inf else value
    return settings


def _build(file: schema.File, document: Document, known: Context) -> Input:
    baths, jumps, drives = (_build_all(file, name) for name in ("baths", "jumps", "drives"))
    hbar = 1.0 if file.units is None else file.units.hbar
    jumps += [[Jump(operator, width / hbar)] for operator, width in known.losses]
    baths += _build_all(file, "leads")
    with blaming("leads" if file.leads else "system"):  # parity is what the sections cannot check
        model = Model(
            file.system.hamiltonian,
            [bath for group in baths for bath in group],
            file.units,
            known.labels,
            [jump for [jump] in jumps],
            [drive for [drive] in drives],
        )
    times, options = None, {}
    if file.time is not None:
        with blaming("time"):
            times = file.time.build()
        if file.method.tol is None:
            options = {"tol": file.time.tol, "propagator": file.time.propagator}
    rho = file.system.initial_state
    if rho is not None and (trace := rho.trace()) and abs(trace - 1) > 1e-3:
        cause = f"its trace is {trace if trace.imag else trace.real:.4g}, and is left so"
        warn(str(document.error(["system", "initial_state"], cause)), UserWarning)
    return Input(
        model, _settings(file, baths), rho, times, dict(file.observables), options, file, document
    )


def read_input(source: PathLike) -> Input:
    """A TOML input file, or the bundled model of that name, as Python objects.

    Its attributes are `model`, `settings`, `initial_state`, `times`, `observables` and `options`:

        job = read_input("fmo")
        solver = HEOM(job.model, **job.settings)
        result = solver.evolve(job.initial_state, job.times, job.observables, **job.options)
    """
    document = Document(_locate(source))
    known = Context(document.path.parent)
    try:
        file = schema.File.model_validate(document.data, context=known)
        return _build(file, document, known)
    except ValidationError as error:  # later faults may be mere consequences of the first
        raise _explain(document, error.errors()[0]) from None
    except KeyFault as fault:
        raise document.error(fault.keys, str(fault)) from None
