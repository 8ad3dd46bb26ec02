"""`dimod-spvar compile`: fill the kernels' cache, as when an image is built."""

import argparse
import os
from typing import Any

from dimod_spvar.cli.console import Exit, counted


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compile",
        help="compile every kernel now, so that no solve has to",
        description="Compile every kernel, and save it for later runs. They may then be\n"
        "another user's, or on a read-only disk.",
        epilog="If the image will run on other processors, set NUMBA_CPU_NAME=generic both here\n"
        "and there.",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from dimod_spvar.runtime.compiling import KERNELS
    from dimod_spvar.runtime.warm_up import warm_up
    from dimod_spvar.search.job import every_loader

    loaders = every_loader()
    if not KERNELS:
        raise ValueError("there is nothing to compile, since NUMBA_DISABLE_JIT is set")
    folders = [kernel.stats.cache_path for kernel in KERNELS]
    seconds = warm_up(loaders)
    if seconds and None in folders:
        raise OSError("there is no folder to save the kernels in; set NUMBA_CACHE_DIR to one")
    took = f"were compiled in {seconds:.0f} s" if seconds else "are compiled already"
    place = "" if None in folders else f", under {os.path.commonpath(folders)}"
    print(f"{counted(len(KERNELS), 'kernel')} {took}{place}")
    return Exit.SOLVED
