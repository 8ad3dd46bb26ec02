"""Figures at equal budgets: the gap against the reads spent, and across instances."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from dimod_spvar.study import drawing
from dimod_spvar.study.drawing import COLOURS, MARKERS
from dimod_spvar.study.metrics import Row

GAP = "Primal gap in % (lower is better)"
# Gaps are drawn on a log scale above this one, since some are tenths and others are 100.
LINEAR_BELOW = 1.0
# The share of the x axis by which lines are moved apart, so that equal ones all show.
DODGE = 0.012


def budget_figure(title: str, columns: Sequence[tuple[str, dict[str, list[Row]]]]) -> Figure:
    """All panels share both axes, so that more penalties are compared at the same reads."""
    width = max(6.5, 0.8 + 3.0 * len(columns))
    figure = Figure(figsize=(width, 5.6), layout="constrained")
    drawing.as_text(figure.suptitle(textwrap.fill(title, int(10 * width))))
    panels = figure.subplots(1, len(columns), squeeze=False, sharex=True, sharey=True)[0]
    every = [row for _, lines in columns for rows in lines.values() for row in rows]
    most, random = max(row["total_reads"] for row in every), every[0]["gap_random"]
    has_baseline = every[0]["gap_unfixed"] is not None
    for axes, (heading, lines) in zip(panels, columns, strict=True):
        for k, (label, rows) in enumerate(lines.items()):
            shift = DODGE * most * (k - (len(lines) - 1) / 2)
            reads = np.array([row["total_reads"] for row in rows]) + shift
            drawing.series(axes, reads, rows, "gap", c=COLOURS[k], marker=MARKERS[k], label=label)
            metric, reads = "gap_unfixed", reads + DODGE * most / 2
            if not has_baseline:
                metric = "gap_pool"
                reads = np.array([len(row["mus"]) * row["num_reads"] for row in rows]) + shift
            drawing.series(axes, reads, rows, metric, c=COLOURS[k], marker=".", ls="--", alpha=0.7)
        if random is not None:
            axes.axhline(random, c="0.4", ls=":")
        axes.set(title=heading, xlabel="Reads in a run", xlim=(0, 1.08 * most))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), fontsize=8.5, frameon=False)
        axes.grid(alpha=0.25)
    _gap_axis(panels[0])
    kinds = {"with fixing": "-", "no fixing" + " (the pool's best)" * (not has_baseline): "--"}
    kinds |= {} if random is None else {"a random feasible state": ":"}
    handles = [Line2D([], [], c="0.4", ls=style) for style in kinds.values()]
    figure.legend(handles, list(kinds), loc="outside lower center", ncols=3, frameon=False)
    return figure


def draw_instances(folder: Path, setting: Row, by_name: Mapping[str, Row]) -> Path:
    """Each instance's gap at one setting, beside its baselines."""
    rows, width = list(by_name.values()), max(6.5, 1.5 + 0.55 * len(by_name))
    figure = Figure(figsize=(width, 5.6), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(rows))
    kinds = {"gap": "with fixing", "gap_unfixed": "no fixing, same reads"}
    if setting["gap_unfixed"] is None:
        kinds = {"gap": "with fixing", "gap_pool": "the pool's best"}
    for k, (metric, label) in enumerate((kinds | {"gap_random": "random feasible state"}).items()):
        if any(row[metric] is not None for row in rows):
            style = {"c": COLOURS[k], "marker": MARKERS[k], "ls": "", "label": label}
            drawing.series(axes, places + 0.2 * (k - 1), rows, metric, **style)
    axes.set_xticks(places, [name[:30] for name in by_name], rotation=40, ha="right")
    for name in axes.get_xticklabels():
        drawing.as_text(name)
    axes.set_xticks(places, [name.get_text() for name in axes.get_xticklabels()])
    axes.set_xlim(-0.6, len(rows) - 0.4)
    axes.grid(alpha=0.25)
    _gap_axis(axes)
    about = drawing.variant(setting), drawing.subset(setting), f"N_p = {setting['num_reads']}"
    figure.suptitle(f"{'; '.join(filter(None, about))}\nwith 95% intervals (hollow: from one run)")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return drawing.save(figure, folder / "instances.png")


def _gap_axis(axes: Axes) -> None:
    axes.set_yscale("symlog", linthresh=LINEAR_BELOW, linscale=0.6)
    axes.set_yticks([0, 0.5, 1, 2, 5, 10, 20, 50, 100])
    axes.set(ylabel=GAP, ylim=(-0.1, 125))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
