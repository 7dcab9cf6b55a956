"""`python -m heomx` is the `heomx` command."""

import sys

from heomx._cli import main

if __name__ == "__main__":
    sys.exit(main())
