"""What `run` and `check` share: from the command's arguments to a checked and sized problem."""

import argparse
from collections.abc import Callable

from heomx._cli import analyses
from heomx._hierarchy.problem import Problem
from heomx._inputs.reading import Input, read_input


def positive(kind: type[int] | type[float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 < (value := kind(text)) < 2**31:
            raise argparse.ArgumentTypeError(f"must be positive and below 2³¹, got {text}")
        return value

    return number


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a TOML file, or a bundled model's name")
    parser.add_argument(
        "--threads",
        metavar="N",
        type=positive(int),
        help="by default OMP_NUM_THREADS, or else all cores",
    )


def prepare(options: argparse.Namespace) -> tuple[Input, Problem | None]:
    """There is no problem yet if the settings are to be chosen for a tolerance."""
    source = read_input(options.input)
    if options.threads is not None:
        source.settings["threads"] = options.threads
    if not analyses.plan(source) and source.times is None:
        raise source.error([], "there is nothing to compute; add a [time] table")
    if source.converges:
        return source, None
    try:
        settings = (source.settings[name] for name in ("decomposition", "truncation", "closure"))
        return source, Problem(source.model, *settings)
    except (ValueError, TypeError) as error:
        raise source.error(["method"], str(error)) from None
