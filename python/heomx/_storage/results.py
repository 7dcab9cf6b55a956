"""Results as HDF5 files. A checkpoint is such a file too; docs/files.md gives the layout."""

import contextlib
import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from heomx._hierarchy.layout import BathTerms, Layout, Rule
from heomx._hierarchy.origin import origin
from heomx._hierarchy.state import State, state_of
from heomx._hierarchy.trajectory import Trajectory
from heomx._physics.model import Model
from heomx._storage import packed
from heomx._storage.atomic import check_writable, new_hdf5, replacing
from heomx._storage.object_trees import (
    Tree,
    from_tree,
    read_attributes,
    read_tree,
    to_tree,
    write_tree,
)
from heomx._support.errors import UnphysicalWarning, warn
from heomx._support.installation import version
from heomx._support.mpi import ALONE, Ranks
from heomx._support.types import PathLike
from heomx._text.decoding import FileError, require_file

FORMAT = "heomx result"
FORMAT_VERSION = 2  # raise it when older releases would misread, and add a file to tests/storage/

_DESCRIPTIONS = {
    "times": "output times, in time_unit",
    "states": "the density matrix at each time: (time, row, column)",
    "populations": "the diagonal of the density matrix: (time, state), in the order of labels",
    "final/packed": "the whole hierarchy at final.time, in heomx's real form: (part, ADO, d, d), "
    "or under Local and with leads (part, element)",
}


def _tree(result: Trajectory, time: float | None) -> dict[str, Tree]:
    model, final = result.model, result.final
    tree = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "heomx_version": version(),
        "written": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        **dict(zip(("energy_unit", "time_unit"), model.unit_names, strict=True)),
        "error_estimate": result.error_estimate,
        "converged": result.converged,
        "history": result.history,
        "labels": np.array(model.labels),
        "times": result.times,
        "states": result.states,
        "populations": result.populations,
        "expect": result.expect,
        "stats": result.stats,
        "model": to_tree(model),
        "settings": to_tree(result.settings),
    }
    if final is not None:
        layout = final.layout
        terms = [x.exponents() | ({"shares": x.shares} if x.shares else {}) for x in layout.baths]
        tree["final"] = {
            "time": float(result.times[-1]) if time is None else time,
            "scale": final.scale,
            "physical": final.physical,
            "residual": final.residual,
            "rule": layout.rule.kind,
            "bound": to_tree(layout.rule.value),
            "exponents": to_tree(terms),
        }
        if layout.sectors:
            tree["final"]["sectors"] = to_tree(layout.sectors)
    return tree


def _share(state: State) -> tuple[int, int]:
    """As Layout.share, but a serial state need not build its hierarchy to tell."""
    return state.layout.share if state.layout.ranks.size > 1 else (0, state.packed.shape[1])


def _write_outline(
    path: Path, tree: dict[str, Tree], final: State | None, checksum: int
) -> tuple[int, list[packed.Extent]]:
    """Write all but the packed state. Return the offset at which that belongs, and the rest."""
    offset = size = 0
    with new_hdf5(path) as file:
        write_tree(file, tree)
        if final is not None:
            shape = (len(final.packed), _share(final)[1], *final.packed.shape[2:])
            offset = packed.reserve(file["final"], shape, checksum)
            size = file["final/packed"].nbytes
        for name in (name for name in _DESCRIPTIONS if name in file):
            file[name].attrs["description"] = _DESCRIPTIONS[name]
    return offset, packed.extents_around(path, offset, size)


def write(
    result: Trajectory,
    path: PathLike,
    ranks: Ranks,
    extra: dict[str, Tree] | None = None,
    time: float | None = None,
) -> None:
    """Replace `path` atomically. `time` is that of `result.final`, if not the last output's.

    Collective: rank 0 writes the file, and then every rank its own ADOs into it. When all
    have written, each reads its share back, and only then does the new file replace the old.
    """
    final, place = result.final, None
    written: list[packed.Extent] = []
    checksum = 0 if final is None else packed.checksum(final.packed, ranks)
    with contextlib.ExitStack() as replacement:
        with ranks.together():
            if ranks.is_root:
                scratch = replacement.enter_context(replacing(path))
                tree = _tree(result, time) | (extra or {})
                offset, written = _write_outline(scratch, tree, final, checksum)
                place = scratch, offset
        scratch, offset = ranks.broadcast(place)
        with ranks.together():
            if final is not None:
                written += packed.write_range(scratch, offset, final.packed, *_share(final))
        with ranks.together():
            packed.read_back(scratch, written)
        with ranks.together():
            replacement.close()


def save(result: Trajectory, path: PathLike, overwrite: bool = False) -> None:
    ranks = ALONE if result.final is None else result.final.layout.ranks
    ranks.on_root(check_writable, path, overwrite)
    write(result, path, ranks)


def _open(path: PathLike) -> h5py.File:
    """Open without a lock, as files are replaced and never changed.

    If this process has the file open already, HDF5 insists on the locking that it was opened with.
    """
    for locking in (False, "best-effort", True):
        try:
            return h5py.File(path, "r", locking=locking)
        except OSError as error:
            if "already open for write" in str(error):
                cause = "another program has it open for writing, or ended without closing it"
                raise FileError(path, cause) from error
            if "lock" not in str(error) or "match" not in str(error):
                raise
    return h5py.File(path, "r")


@contextlib.contextmanager
def reading(path: PathLike, kind: str = FORMAT) -> Iterator[h5py.File]:
    """An open result file. Whatever goes wrong while it is read is blamed on the file."""
    require_file(Path(path))
    if not h5py.is_hdf5(path):
        raise FileError(path, "this is not an HDF5 file, or its start is damaged")
    try:
        with _open(path) as file:
            header = read_attributes(file)
            if header.get("format") != kind:
                what = "a result" if kind == FORMAT else "this kind of checkpoint"
                raise FileError(path, f"this HDF5 file is not {what} of heomx")
            if header["format_version"] > FORMAT_VERSION:
                raise FileError(
                    path,
                    f"its format version, {header['format_version']}, is newer than this release "
                    f"reads, {FORMAT_VERSION}; upgrade to heomx {header.get('heomx_version')}",
                )
            yield file
    except (FileError, PermissionError):
        raise
    except (OSError, LookupError, RuntimeError, TypeError, ValueError, AttributeError) as error:
        raise FileError(path, f"the file is damaged or incomplete: {error}") from error


def format_of(path: PathLike) -> str | None:
    """None if it cannot be told; `reading` then says why."""
    with contextlib.suppress(Exception), _open(path) as file:
        return str(file.attrs["format"])
    return None


def _tuples(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def read_layout(final: h5py.Group, model: Model) -> Layout:
    """The hierarchy that the stored state belongs to, whatever this release would choose."""
    baths = []
    for bath, terms in zip(model.baths, from_tree(read_tree(final["exponents"])), strict=True):
        transfers = tuple((int(a), int(b), float(rate)) for a, b, rate in terms.pop("transfers"))
        shares = _tuples(terms.pop("shares", ()))
        arrays = {name: array.astype(complex) for name, array in terms.items()}
        baths.append(
            BathTerms(
                bath.compact_coupling, **arrays, transfers=transfers, kind=bath.kind, shares=shares
            )
        )
    attributes = read_attributes(final)
    bound = from_tree(read_tree(final["bound"])) if "bound" in final else attributes["bound"]
    chosen_for = origin(model, from_tree(read_tree(final.file["settings"])))
    sectors = from_tree(read_tree(final["sectors"])) if "sectors" in final else None
    rule = Rule(attributes["rule"], _tuples(bound))
    return Layout(tuple(baths), rule, chosen_for, sectors=sectors)


def _read_state(final: h5py.Group, model: Model) -> State:
    state, layout = np.empty(final["packed"].shape), read_layout(final, model)
    packed.read_range(final["packed"], state, 0)
    packed.verify(final["packed"], packed.checksum(state, ALONE))
    scale, physical, residual = map(read_attributes(final).get, ("scale", "physical", "residual"))
    return state_of(state, layout, float(scale or 0), bool(physical), residual)


def load(path: PathLike, final: bool) -> Trajectory:
    with reading(path) as file:
        header, model = read_attributes(file), from_tree(read_tree(file["model"]))
        times, states = file["times"][()], file["states"][()]
        if states.shape != (len(times), model.dimension, model.dimension):
            raise ValueError(f"states has the shape {states.shape}")
        # The state in a checkpoint lies between two outputs, so it is not the final one.
        final = final and "final" in file and file["final"].attrs["time"] in times[-1:]
        result = Trajectory(
            times,
            states,
            read_tree(file["expect"]),
            _read_state(file["final"], model) if final else None,
            read_tree(file["stats"]),
            model,
            from_tree(read_tree(file["settings"])),
            *(header[name] for name in ("error_estimate", "converged", "history")),
        )
    if result.stats.get("status") == "diverged":
        warn(f"{path} is the output of a run that diverged; do not trust it", UnphysicalWarning)
    return result
