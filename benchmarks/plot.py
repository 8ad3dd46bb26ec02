"""The mean gap against time on one set."""

from itertools import cycle
from pathlib import Path
from statistics import fmean

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from benchmarks.scores import Block
from benchmarks.solvers import OURS, PEERS

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#000000", "#0072b2", "#e69f00", "#009e73", "#56b4e9", "#d55e00", "#cc79a7"]
DASHES = ["-", "--", "-.", (0, (5, 1)), (0, (1, 1)), (0, (3, 1, 1, 1, 1, 1)), ":"]
# The samplers of BQMs are never drawn with the other peers, so they share those styles.
_OURS, *_OTHERS = zip(COLOURS, DASHES, strict=True)
STYLES = {OURS: _OURS} | dict(zip(PEERS, cycle(_OTHERS)))
# Where some gap is small, its axis is logarithmic, but for a linear part that can show zero.
SMALL = 2
LINEAR = 0.01


def gap_against_time(block: Block, path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes, times = figure.subplots(), np.geomspace(block.limit / 100, block.limit, 121)
    for solver in filter(block.taken, block.runs):
        gaps = [fmean(block.gap(solver, model, at) for model in block.best) for at in times]
        (colour, dashes), width = STYLES[solver], 2.2 if solver == OURS else 1.5
        axes.step(times, gaps, where="post", label=solver, color=colour, ls=dashes, lw=width)
        axes.plot(times[-1], gaps[-1], "o", color=colour, ms=4, clip_on=False)
    axes.set_xscale("log")
    axes.set(xlim=(times[0], times[-1]), ylim=(0, 102))
    if axes.dataLim.ymin < SMALL:
        axes.set_yscale("symlog", linthresh=LINEAR, linscale=0.5)
        axes.set(ylim=(-LINEAR / 5, 150), yticks=[0, 0.01, 0.1, 1, 10, 100])
    models = f"{len(block.best)} model" + "s" * (len(block.best) > 1)
    axes.set(xlabel="Seconds", ylabel="Mean primal gap (%)", title=f"{block.name}, {models}")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(FormatStrFormatter("%g"))
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)
