"""The finished trials of a search, in an HDF5 file from which it can go on."""

from pathlib import Path

from heomx._storage.atomic import check_writable, new_hdf5, replacing
from heomx._storage.object_trees import Tree, read_tree, write_tree
from heomx._storage.results import FORMAT_VERSION, reading
from heomx._support.mpi import Ranks
from heomx._support.types import PathLike

FORMAT = "heomx trials"


class TrialLog:
    """Records by their settings. Without a `path`, nothing is kept. All steps are collective."""

    def __init__(self, path: PathLike | None, resume: bool, ranks: Ranks) -> None:
        if resume and path is None:
            raise ValueError("resume needs checkpoint=, the file to go on from")
        self.path, self._ranks = path, ranks
        self.records: dict[str, Tree] = {}
        if path is not None:
            ranks.on_root(self._open, path, resume)
            self.records = ranks.broadcast(self.records)

    def add(self, settings: str, record: dict[str, Tree]) -> None:
        if self.path is not None:
            self.records[settings] = record | {"settings": settings}
            self._ranks.on_root(self._write, self.path)

    def _open(self, path: PathLike, resume: bool) -> None:
        check_writable(path, resume, "pass resume=True to go on from it")
        if Path(path).exists():
            with reading(path, FORMAT) as file:
                self.records = {x["settings"]: x for x in read_tree(file["trials"]).values()}

    def _write(self, path: PathLike) -> None:
        trials = {str(i): record for i, record in enumerate(self.records.values())}
        with replacing(path) as scratch, new_hdf5(scratch) as file:
            write_tree(file, {"format": FORMAT, "format_version": FORMAT_VERSION, "trials": trials})
