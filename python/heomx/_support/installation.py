"""The installed package's version, and where it keeps its C++ interface."""

from pathlib import Path

from heomx import _core

# The build installs these beside the extension, which an editable install keeps apart.
_PREFIX = Path(_core.__file__).parent


def get_include() -> str:
    """The folder to put on a compiler's include path for `#include <heomx/heomx.hpp>`."""
    return str(_PREFIX / "include")


def cmake_dir() -> str:
    return str(_PREFIX / "lib" / "cmake" / "heomx")


def version() -> str:
    from importlib import metadata

    try:
        return metadata.version("heomx")
    except metadata.PackageNotFoundError:  # run from a source tree
        return "unknown"
