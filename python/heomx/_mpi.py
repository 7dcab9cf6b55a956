"""The core's view of an MPI communicator."""

from heomx import _core


def communicator(comm: object) -> "_core.Communicator | None":
    """The adapter for `comm`, or None for a serial run."""
    if comm is not None:
        raise ValueError("comm must be None: this build of heomx runs on one process")
    return None
