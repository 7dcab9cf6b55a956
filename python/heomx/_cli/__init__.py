"""The `heomx` command. A subcommand is a module with `configure(parser)` and `execute(options)`."""

import argparse
import io
import signal
import sys
import warnings
from collections.abc import Sequence

from heomx._cli import check, config, example, run
from heomx._cli.status import Exit, Failure, Stopped, remark
from heomx._files.signals import STOP_SIGNALS
from heomx._files.tree import version

COMMANDS = {"run": run, "check": check, "example": example, "config": config}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="heomx",
        description="Solve the hierarchical equations of motion. To begin, try: heomx run fmo",
        epilog="Exit codes: 0 success, 1 failure, 2 bad input, 3 unstable, 4 stopped, resumable.",
    )
    parser.add_argument("--version", action="version", version=f"heomx {version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.configure(command)
        command.set_defaults(execute=module.execute)
    return parser


def _stop(number: int, _: object) -> None:
    raise Stopped(number)


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # batch jobs often have an ASCII locale
            stream.reconfigure(errors="backslashreplace")
    parser = _parser()
    options = parser.parse_args((sys.argv[1:] if arguments is None else arguments) or ["--help"])
    handlers = {number: signal.signal(number, _stop) for number in STOP_SIGNALS}
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: remark(f"warning: {message}")
            return int(options.execute(options))
    except Stopped as stop:
        remark(f"stopped by {signal.Signals(stop.signal).name}")
        return 128 + stop.signal
    except Failure as error:
        remark(f"error: {error}")
        return Exit.FAILURE
    except (ValueError, OSError, MemoryError) as error:
        remark(f"error: {str(error) or 'out of memory'}")
        return Exit.BAD_INPUT
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
