"""How the command ends, and how it speaks."""

import contextlib
import enum
import os
import sys
from typing import TextIO

from heomx._cli.world import world
from heomx._inputs.wording import in_toml


class Exit(enum.IntEnum):
    SUCCESS = 0
    FAILURE = 1  # such as a full disk
    BAD_INPUT = 2  # as for argparse
    UNSTABLE = 3
    RESUMABLE = 4
    UNCONVERGED = 5


class Stopped(BaseException):
    """The process was asked to end."""

    resumable = False

    def __init__(self, signal: int) -> None:
        super().__init__(signal)
        self.signal = signal


class Failure(Exception):
    """A fault that is not in the input."""


def _write(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError:  # a closed pipe or a full log must not cost the run
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: str = "") -> None:
    """Print to standard output. All that the command prints goes through here or `remark`."""
    if world.ranks.is_root:
        _write(text, sys.stdout)


def remark(text: str, any_rank: bool = False) -> None:
    """Print to standard error, over the progress bar if there is one."""
    if any_rank or world.ranks.is_root:
        _write(("\r\x1b[K" if sys.stderr.isatty() else "") + f"heomx: {in_toml(text)}", sys.stderr)
