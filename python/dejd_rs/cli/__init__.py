"""The `dejd` command."""

import errno
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

from ..errors import redirected
from . import commands
from .output import tell
from .parser import UsageError, parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            arguments = parse(sys.argv[1:] if argv is None else argv)
            with redirected(_teller()):
                getattr(commands, arguments.command)(arguments)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        tell("interrupted")
        return 130
    except UsageError as error:
        tell(str(error), "error")
        return 2
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument, and no file is named then.
        if isinstance(error, BrokenPipeError) or (
            error.errno == errno.EINVAL and not error.filename
        ):
            # Python flushes again at exit, and would complain again.
            with suppress(OSError, AttributeError):
                descriptor = sys.stdout.fileno()
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
            return 141
        tell(f"{error.filename}: {error.strerror}" if error.filename else str(error), "error")
        return 1
    except MemoryError as error:
        tell(f"{str(error) or 'out of memory'}; lower --iters, --chains or --threads", "error")
        return 1
    except (ValueError, ImportError) as error:
        tell(str(error), "error")
        return 1
    return 0


def _teller() -> Callable[[Warning], None]:
    """Prints each warning once."""
    seen: set[str] = set()

    def show(note: Warning) -> None:
        if str(note) not in seen:
            seen.add(str(note))
            tell(str(note), "warning")

    return show
