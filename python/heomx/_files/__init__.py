"""Everything that heomx reads from or writes to disk. Importing it loads no large library."""

from typing import TYPE_CHECKING

from heomx._files.arrays import read_matrix, read_table
from heomx._files.text import PathLike

if TYPE_CHECKING:
    from heomx._files.inputs import Input
    from heomx._result import Result

__all__ = ["load", "read_input", "read_matrix", "read_table"]


def load(path: PathLike, final: bool = True) -> "Result":
    """The Result in an HDF5 file from `Result.save`, `heomx run` or a checkpoint.

    final: whether to read the last hierarchy too, which may be most of the file.

    Raises ValueError if the file is damaged or of a newer format.
    """
    from heomx._files import results

    return results.load(path, final)


def read_input(source: PathLike) -> "Input":
    """A TOML input file, or the bundled model of that name, as Python objects.

    Its attributes are `model`, `settings`, `initial_state`, `times`, `observables` and `options`:

        job = read_input("fmo")
        solver = HEOM(job.model, **job.settings)
        result = solver.evolve(job.initial_state, job.times, job.observables, **job.options)
    """
    from heomx._files import inputs

    return inputs.read_input(source)
