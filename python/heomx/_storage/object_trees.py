"""Models and settings as trees of plain data, which HDF5 holds as groups, datasets and attributes.

A dataclass becomes {"kind": its name, **its constructor's arguments}. Any of heomx's spectral
densities, decompositions, truncations and closures is stored, rebuilt and compared with no further
code. A file can name no class but those and the parts of a model.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn, TypeAlias, get_args
from urllib.parse import quote, unquote

import h5py
import numpy as np

from heomx._expansion.decompositions import Decomposition
from heomx._hierarchy.closures import Closure
from heomx._hierarchy.layout import Nearness
from heomx._hierarchy.sectors import Sectors
from heomx._hierarchy.truncations import Truncation
from heomx._physics.bath import Bath, Exponents
from heomx._physics.correlation import Correlation
from heomx._physics.densities import SpectralDensity
from heomx._physics.drive import Drive
from heomx._physics.lead import Lead
from heomx._physics.lead_densities import Lorentzian, Poles
from heomx._physics.model import Jump, Model
from heomx._physics.units import Units
from heomx._support.installation import version

# None, a string, a number, an array, or a dict of trees.
Tree: TypeAlias = Any


@dataclasses.dataclass(frozen=True)
class PythonFunction:
    """What a file keeps of a drive's amplitude that was code: its name."""

    name: str

    def __call__(self, *_: object) -> NoReturn:
        raise ValueError(
            f"the amplitude of this drive was the Python function {self.name}, which a file cannot "
            "hold; to solve the model again, give it a new Drive with that function"
        )


def _classes() -> dict[str, Any]:
    classes = [Model, Units, Bath, Exponents, Correlation, Jump, Drive, PythonFunction]
    classes += [Lead, Lorentzian, Poles, Sectors, Nearness]
    classes += get_args(Decomposition)
    for family in (SpectralDensity, Truncation, Closure):
        classes += [x for x in family.__subclasses__() if x.__module__.startswith("heomx.")]
    return {x.__name__: x for x in classes if not x.__name__.startswith("_")}


def to_tree(value: Any) -> Tree:
    if value is None or isinstance(value, str | int | float | complex | np.generic):
        return value
    if isinstance(value, np.ndarray):
        return value if value.dtype.kind != "c" or value.imag.any() else value.real
    if isinstance(value, Mapping):
        return {name: to_tree(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        items = [to_tree(item) for item in value]
        plain = not any(item is None or isinstance(item, dict) for item in items)
        if items and plain and len({np.shape(item) for item in items}) == 1:
            return np.array(items)
        return {"kind": "list"} | {str(i): item for i, item in enumerate(items)}
    if _classes().get(kind := type(value).__name__) is type(value):
        arguments = (f for f in dataclasses.fields(value) if f.init)
        fields = {f: getattr(value, f.metadata.get("stored as", f.name)) for f in arguments}
        # Without the newer fields that it does not use, a file stays readable to older releases.
        used = (f for f, item in fields.items() if item is not None or "optional" not in f.metadata)
        return {"kind": kind} | {field.name: to_tree(fields[field]) for field in used}
    if callable(value) and not isinstance(value, SpectralDensity):
        return to_tree(PythonFunction(getattr(value, "__qualname__", kind)))
    raise TypeError(f"a {kind} cannot be saved, as it is not one of heomx's own classes")


def from_tree(tree: Tree) -> Any:
    if not isinstance(tree, dict):
        return tree
    items = {name: from_tree(item) for name, item in tree.items() if name != "kind"}
    if "kind" not in tree:
        return items
    if tree["kind"] == "list":
        return [items[str(i)] for i in range(len(items))]
    if (cls := _classes().get(tree["kind"])) is None:
        raise ValueError(f"it holds a {tree['kind']!r}, which heomx {version()} does not know")
    return cls(**items)


def _escape(name: str) -> str:
    """A name that HDF5 takes as it stands, and not as a path."""
    if name in ("", "."):
        return {"": "%", ".": "%2E"}[name]
    return "".join(quote(c, safe="") if c in "%/\0" else c for c in name)


def _unescape(name: str) -> str:
    return "" if name == "%" else unquote(name)


def write_tree(group: h5py.Group, tree: dict[str, Tree]) -> None:
    """Dicts become groups, arrays datasets, and the rest attributes; None is an empty one."""
    for name, item in ((_escape(name), item) for name, item in tree.items()):
        if isinstance(item, dict):
            write_tree(group.create_group(name, track_order=True), item)
        elif not isinstance(item, np.ndarray):
            text = isinstance(item, str)  # NumPy's strings are not h5py's
            group.attrs[name] = h5py.Empty("f") if item is None else str(item) if text else item
        elif item.dtype.kind == "U":
            group.create_dataset(name, data=item.astype(object), dtype=h5py.string_dtype())
        else:
            sparse = item.size > 1000 and np.count_nonzero(item) < item.size / 4
            packing = "gzip" if sparse else None
            group.create_dataset(name, data=item, fletcher32=item.size > 0, compression=packing)


def read_attributes(node: h5py.HLObject) -> dict[str, Tree]:
    def plain(value: Any) -> Tree:
        if isinstance(value, h5py.Empty):
            return None
        return value.item() if isinstance(value, np.generic) else value

    return {_unescape(name): plain(value) for name, value in node.attrs.items()}


def read_tree(node: h5py.Group | h5py.Dataset) -> Tree:
    if isinstance(node, h5py.Group):
        return read_attributes(node) | {_unescape(name): read_tree(node[name]) for name in node}
    return node.asstr()[()].astype(str) if h5py.check_string_dtype(node.dtype) else node[()]


def _brief(tree: Tree) -> str:
    if isinstance(tree, dict):
        return f"a list of {len(tree) - 1}" if tree.get("kind") == "list" else str(tree.get("kind"))
    if isinstance(tree, np.ndarray):
        return f"of shape {tree.shape}"
    return repr(tree.item() if isinstance(tree, np.generic) else tree)


def differences(stored: Tree, given: Tree, name: str) -> Iterator[str]:
    """Where two trees differ by more than rounding."""
    if isinstance(stored, dict) and isinstance(given, dict):
        if _brief(stored) == _brief(given):
            for key in (key for key in stored if key in given):
                inner = f"{name}[{key}]" if key.isdecimal() else f"{name}.{key}"
                yield from differences(stored[key], given[key], inner)
            return
    elif np.shape(stored) == np.shape(given):
        a, b = np.asarray(stored), np.asarray(given)
        if a.dtype.kind in "iufc" and b.dtype.kind in "iufc":
            unequal = np.abs(a - b) > 1e-11 * np.abs(a).max(initial=0)
        else:
            unequal = np.asarray(a != b)
        if not unequal.any():
            return
        if a.ndim:
            index = np.argwhere(unequal)[0].tolist()
            name, stored, given = f"{name}{index}", a[tuple(index)], b[tuple(index)]
    yield f"{name} is {_brief(stored)} there and {_brief(given)} here"
