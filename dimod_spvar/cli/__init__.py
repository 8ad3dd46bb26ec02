"""The `dimod-spvar` command.

So that `--help` is quick, building the parser imports only the standard library.
"""

import argparse
import errno
import os
import sys
import traceback
from collections.abc import Sequence
from functools import partial

from dimod_spvar import __version__
from dimod_spvar.cli import compiling, console, generate, signals, solve, study, trial
from dimod_spvar.cli.console import Exit
from dimod_spvar.runtime.streams import discard_unwritten

__all__ = ["main"]

_EXAMPLES = """\
examples:
  dimod-spvar generate qkp 100 --out items.txt
  dimod-spvar solve items.txt --time-limit 2
  dimod-spvar trial items.txt --sampler compound --jobs 10
  dimod-spvar study tai12b.dat --mus 0.001 10 --num-reads 1 4 --repeats 3 --out results

Each command has its own --help."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or else the process's, and return its exit code."""
    with console.open_streams(), signals.as_interrupts():
        code = _run(_parser().parse_args(argv))
        try:
            sys.stdout.flush()
        except OSError:
            discard_unwritten(sys.stdout)
    return int(code)


def _run(args: argparse.Namespace) -> int:
    try:
        with console.for_people():
            code = args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        console.tell("interrupted")
        code = Exit(128 + number) if (number := signals.received()) else Exit.INTERRUPTED
    except (ValueError, TypeError, OSError, ImportError) as error:
        if _is_closed_pipe(error):
            return int(Exit.CLOSED_PIPE)
        console.tell(f"error: {console.cause(error)}")
        code = Exit.BAD_INPUT
    except MemoryError:
        console.tell("error: out of memory")
        code = Exit.FAILED
    except Exception:  # Left to Python, this would exit with 1, which means infeasible.
        traceback.print_exc()
        code = Exit.FAILED
    return int(code)


def _is_closed_pipe(error: Exception) -> bool:
    """As under `| head`. Windows calls a write to such a pipe an invalid argument."""
    if os.name == "nt" and isinstance(error, OSError) and error.filename is None:
        return error.errno in (errno.EINVAL, errno.EPIPE)
    return isinstance(error, BrokenPipeError)


def _parser() -> argparse.ArgumentParser:
    # An abbreviated flag would stop working when a later one began the same way.
    make = partial(
        argparse.ArgumentParser,
        allow_abbrev=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser = make(
        prog=console.PROGRAM,
        description="Solve constrained quadratic models on any annealer, with SPVAR.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(
        title="commands",
        metavar="COMMAND",
        required=True,
        parser_class=make,  # type: ignore[call-overload]
    )
    for command in solve, trial, generate, compiling, study:
        command.add_parser(subparsers)
    return parser
