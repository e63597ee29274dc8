"""The `dejd` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from . import commands
from .output import tell
from .parser import UsageError, build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            arguments = build_parser().parse_args(argv)
            with warnings.catch_warnings():
                _print_warnings_once()
                getattr(commands, arguments.command)(arguments)
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes again at exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        tell("interrupted")
        return 130
    except UsageError as error:
        tell(str(error), "error")
        return 2
    except OSError as error:
        tell(f"{error.filename}: {error.strerror}" if error.filename else str(error), "error")
        return 1
    except (ValueError, ImportError, MemoryError) as error:
        tell(str(error) or "out of memory; lower --iters or --chains", "error")
        return 1
    return 0


def _print_warnings_once() -> None:
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell(str(message), "warning")

    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = show
