"""list the bundled models, or print one as a starting point"""

import argparse
import sys

from heomx._cli.status import Exit, say
from heomx._inputs.bundled import bundled_model, bundled_models


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="the model to print")


def execute(options: argparse.Namespace) -> Exit:
    if options.name is not None:
        sys.stdout.buffer.write(bundled_model(options.name).read_bytes())  # TOML is always UTF-8
        return Exit.SUCCESS
    models = bundled_models()
    for name, path in models.items():
        title = path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        say(f"{name:{max(map(len, models))}}  {title}")
    say("\nRun one with `heomx run NAME`, or copy it with `heomx example NAME > input.toml`.")
    return Exit.SUCCESS
