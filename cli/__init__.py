"""The `emlc` command. This file imports next to nothing, so that Ctrl-C is handled from the first moment."""

import os
import sys


def main(arguments: list[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        from emlc.cli.commands import dispatch

        status = dispatch(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        status = 130
    if status == 130 and arguments is None:
        # HiGHS may be in a phase that does not heed Ctrl-C, and an orderly exit would wait for it. All is written.
        os._exit(status)
    return status
