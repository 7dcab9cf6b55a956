"""print where the C++ interface is installed"""

import argparse

from heomx._cli.status import Exit, say
from heomx._support.installation import cmake_dir, get_include


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--cmake-dir", action="store_true", help="heomx_DIR, for find_package(heomx)")
    add("--include-dir", action="store_true", help="the folder of the headers")


def execute(options: argparse.Namespace) -> Exit:
    say(cmake_dir() if options.cmake_dir else get_include())
    return Exit.SUCCESS
