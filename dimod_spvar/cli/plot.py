"""The picture of a search: the best value by the second, and the penalties and free variables
by round.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dimod_spvar.cli.answer import Answer
from dimod_spvar.cli.console import printable
from dimod_spvar.study.drawing import as_text

Rounds = Sequence[Mapping[str, Any]]

# With more rounds than this, the dots are drawn small.
_FEW_ROUNDS = 100


def draw(answer: Answer, history: Sequence[Sequence[float]], rounds: Rounds) -> Figure:
    """Starts may run side by side, so their rounds are drawn over each other."""
    figure = Figure(figsize=(8, 7.5), dpi=120, layout="constrained")
    best, penalty, free = figure.subplots(3, height_ratios=(3, 2, 2))
    penalty.sharex(free)
    dots = {"marker": "o", "linestyle": "", "markersize": 5 if len(rounds) <= _FEW_ROUNDS else 2}
    _draw_best(best, answer, history)

    mus = [(entry["round"] + 1, mu) for entry in rounds for mu in entry["mus"] if mu > 0]
    if mus:
        x, y = np.transpose(mus)
        penalty.semilogy(x, y, color="C1", **dots)
        # Whole decades, since the labels of the ticks between them crowd each other.
        decades = np.floor(np.log10(y.min())) - 0.1, np.ceil(np.log10(y.max())) + 0.1
        penalty.set_ylim(10 ** decades[0], 10 ** decades[1])
        penalty.tick_params(axis="y", which="minor", labelleft=False)
    else:
        _say(penalty, "no penalty was needed")
    penalty.set_ylabel("Penalty μ")

    sizes = [entry["num_free"] for entry in rounds]
    free.plot([entry["round"] + 1 for entry in rounds], sizes, color="C2", clip_on=False, **dots)
    free.set(ylabel="Free variables", ylim=(0, 1.08 * max([1, *sizes])))
    free.set(xlabel="Round of its start")
    free.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    free.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    for axes in best, penalty, free:
        axes.grid(alpha=0.3)
    as_text(figure.suptitle(printable(Path(answer["file"]).name)))
    figure.align_ylabels()
    return figure


def _draw_best(axes: Axes, answer: Answer, history: Sequence[Sequence[float]]) -> None:
    axes.set_ylabel(f"Objective ({'higher' if answer['maximize'] else 'lower'} is better)")
    axes.set(xlabel="Seconds", xlim=(0, 1.01 * answer["seconds"]))
    if not history:
        _say(axes, "no sample was feasible")
        return
    seconds, energies = np.transpose([*history, [answer["seconds"], history[-1][1]]])
    values = -energies if answer["maximize"] else energies
    gains: dict[str, Any] = {"marker": "o", "markersize": 4, "markevery": slice(-1)}
    axes.step(seconds, values, "C0", where="post", label="best so far", **gains)
    if answer["reference"] is not None:
        axes.axhline(answer["reference"], color="black", linestyle="--", lw=1, label="reference")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set_yticks([])
