"""`python -m emlc` is the `emlc` command."""

import sys

from emlc.cli import main

if __name__ == "__main__":
    sys.exit(main())
