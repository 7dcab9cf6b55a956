"""The `heomx` command. A subcommand is a module with `configure(parser)` and `execute(options)`."""

import argparse
import io
import signal
import sys
import warnings
from collections.abc import Sequence

from heomx._cli import check, config, example, run
from heomx._cli.status import Exit, Failure, Stopped, remark
from heomx._cli.world import world
from heomx._support.installation import version
from heomx._support.signals import STOP_SIGNALS

COMMANDS = {"run": run, "check": check, "example": example, "config": config}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="heomx",
        description="Solve the hierarchical equations of motion. To begin, try: heomx run fmo",
        epilog="Exit codes: 0 success; 1 failure; 2 bad input; 3 unstable; "
        "4 stopped, and resumable; 5 not converged.",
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


def _execute(options: argparse.Namespace) -> tuple[int, str]:
    """The exit code, and the last words if there are any."""
    try:
        try:
            for number in STOP_SIGNALS:
                signal.signal(number, _stop)
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: remark(f"warning: {message}")
                return options.execute(options), ""
        finally:
            for number in STOP_SIGNALS:  # launchers pass on a signal that ranks have had already
                signal.signal(number, signal.SIG_IGN)
    except Stopped as stop:
        message = f"stopped by {signal.Signals(stop.signal).name}"
        if stop.resumable:
            return Exit.RESUMABLE, f"{message}; add --resume to go on"
        return 128 + stop.signal, message
    except Failure as error:
        return Exit.FAILURE, f"error: {error}"
    except (ValueError, OSError, MemoryError) as error:
        return Exit.BAD_INPUT, f"error: {str(error) or 'out of memory'}"


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # batch jobs often have an ASCII locale
            stream.reconfigure(errors="backslashreplace")
    parser = _parser()
    options = parser.parse_args((sys.argv[1:] if arguments is None else arguments) or ["--help"])
    code, message = _execute(options)
    if (endings := world.meet(int(code), message)) is None:
        remark(f"rank {world.comm.rank}: {message}", any_rank=True)
        world.comm.Abort(code)
    for message in dict.fromkeys(message for _, message in endings or () if message):
        remark(message)
    return next((code for code, _ in endings or () if code), 0)
