"""A study's figures, after the paper's."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dimod_spvar.study import drawing
from dimod_spvar.study.budget_plots import budget_figure
from dimod_spvar.study.drawing import COLOURS, MARKERS, groups, joined, relative, subset, variant
from dimod_spvar.study.metrics import Row
from dimod_spvar.study.states import KINDS

# A panel holds no more lines than a reader can follow, and a file no more panels than fit a page.
MAX_LINES, MAX_COLUMNS = 6, 4
# The share of a panel's width by which lines are moved apart, so that equal ones all show.
DODGE = 0.018

METRICS = ("fs_ratio", "approx_ratio", "fixed_ratio", "incorrect_fixes")
DECISION = ("fs_ratio_decision", "approx_ratio_decision")
BITS = (
    *DECISION,
    "fixed_ratio_decision",
    "incorrect_fixes_decision",
    "fixed_ratio_slack",
    "incorrect_fixes_slack",
)
NAIVE = ("fs_ratio", "approx_ratio", "approx_ratio_all")
X_LABELS = {
    "num_reads": "Samples per penalty, N_p",
    "mus": "Penalty coefficient μ",
    "relative_penalty": "Relative penalty λ",
    "fixing_threshold": "Fixing threshold",
    "elite_threshold": "Elite threshold",
}

# A column of panels: its title, and the rows of each of its lines by label.
Column = tuple[str, dict[str, list[Row]]]
# The label of the y axis for each metric.
Labels = dict[str, str]


def draw(folder: Path, rows: Sequence[Row], states: Sequence[Row], sign: int) -> list[Path]:
    """`sign` is −1 if the instance maximises."""
    labels = _labels(sign * (rows[0]["reference_value"] or 0) < 0)
    with matplotlib.rc_context({"text.usetex": False}):
        figures = _figures(rows, states, labels)
        return [drawing.save(figure, folder / f"{name}.png") for name, figure in figures]


def _labels(higher_is_better: bool) -> Labels:
    """What each column of the summary means, and which way is better."""
    up, down = "(higher is better)", "(lower is better)"
    ratio = up if higher_is_better else down
    return {
        "fs_ratio": f"FS ratio: share of\nruns that are feasible\n{up}",
        "approx_ratio": f"Approx. ratio:\nobjective ÷ reference\n{ratio}",
        "approx_ratio_all": "Approx. ratio,\ninfeasible runs too\n(1 is the reference)",
        "fs_ratio_decision": f"Share of runs feasible,\nslack bits ignored\n{up}",
        "approx_ratio_decision": f"Objective ÷ reference,\nslack bits ignored\n{ratio}",
        "fixed_ratio": "Fixed ratio: share of\nbits that are fixed",
        "fixed_ratio_decision": "Share of decision\nbits that are fixed",
        "fixed_ratio_slack": "Share of slack\nbits that are fixed",
        "incorrect_fixes": f"Bits fixed unlike\nthe reference\n{down}",
        "incorrect_fixes_decision": f"Decision bits fixed\nunlike the reference\n{down}",
        "incorrect_fixes_slack": f"Slack bits fixed\nunlike the reference\n{down}",
    }


def _only(labels: Labels, metrics: Sequence[str]) -> Labels:
    return {metric: labels[metric] for metric in metrics}


def _figures(
    rows: Sequence[Row], states: Sequence[Row], labels: Labels
) -> Iterator[tuple[str, Figure]]:
    name = rows[0]["instance"][:40]
    about = f"{rows[0]['repeats']} runs a point, with 95% intervals (hollow: from one run)"
    if "best found" in (rows[0]["reference_value_source"], rows[0]["reference_solution_source"]):
        part = "objective" if rows[0]["reference_value_source"] == "best found" else "solution"
        about += f"; compared with the best {part} found"

    for swept in groups(rows, variant).values():
        own = [row for row in swept if _is_published(row)]
        if all(map(_is_naive, own)):
            continue  # The naive method's own figures show all that there is.
        columns = [
            ("SPVAR" if size == 1 else f"{size} penalties", groups(group, subset))
            for size, group in groups(own, lambda row: len(row["mus"])).items()
        ]
        parts = own[0]["slack_encoding"], own[0]["relative_penalty"]
        suffix = "".join(f"-{part}" for part in parts if part)
        title = joined(name, variant(own[0]), about)
        yield from _pages(f"metrics{suffix}", title, columns, _only(labels, METRICS), "num_reads")
        if own[0]["fixed_ratio_slack"] is not None:
            yield from _pages(f"bits{suffix}", title, columns, _only(labels, BITS), "num_reads")
        for file, page in _split(f"budget{suffix}", columns):
            yield file, budget_figure(title, page)
        if len(own) < len(swept):
            yield from _threshold_figures(f"thresholds{suffix}", title, swept, labels)

    naive = [row for row in rows if _is_naive(row) and _is_published(row)]
    yield from _naive_figures(naive, name, about, labels)
    if states:
        yield "states", _states_figure(states, joined(name, "the pools' states"))


def _threshold_figures(
    name: str, title: str, rows: Sequence[Row], labels: Labels
) -> Iterator[tuple[str, Figure]]:
    x, other = "fixing_threshold", "elite_threshold"
    if all(row[x] == 1 for row in rows):
        x, other = other, x
    voted = [row for row in rows if not _is_naive(row)]
    by_heading = groups(
        voted, lambda row: f"N_p = {row['num_reads']}, {other.partition('_')[0]} {row[other]:g}"
    )
    columns = [(heading, groups(group, subset)) for heading, group in by_heading.items()]
    yield from _pages(name, title, columns, _only(labels, METRICS), x)


def _naive_figures(
    rows: Sequence[Row], name: str, about: str, labels: Labels
) -> Iterator[tuple[str, Figure]]:
    title = joined(name, "the naive method", about)
    has_slack = any(row["fixed_ratio_slack"] is not None for row in rows)
    metrics = _only(labels, NAIVE + DECISION if has_slack else NAIVE)
    encodings = groups(rows, lambda row: row["slack_encoding"] or "")
    by_mu = [(encoding, groups(group, relative)) for encoding, group in encodings.items()]
    yield from _pages("naive-mu", title, by_mu, metrics, "mus")
    swept = [(encoding, encodings[encoding]) for encoding, lines in by_mu if len(lines) > 1]
    by_relative = [(encoding, groups(group, subset)) for encoding, group in swept]
    yield from _pages("naive-lambda", title, by_relative, metrics, "relative_penalty")


def _pages(
    name: str, title: str, columns: Sequence[Column], metrics: Labels, x: str
) -> Iterator[tuple[str, Figure]]:
    for file, page in _split(name, columns):
        yield file, _panels(title, page, metrics, x)


def _split(name: str, columns: Sequence[Column]) -> Iterator[tuple[str, list[Column]]]:
    """Split the lines over enough columns, and the columns over enough files."""
    narrow = [
        (heading, dict(list(lines.items())[first : first + MAX_LINES]))
        for heading, lines in columns
        for first in range(0, len(lines), MAX_LINES)
    ]
    for page, first in enumerate(range(0, len(narrow), MAX_COLUMNS), 1):
        yield name if page == 1 else f"{name}-page{page}", narrow[first : first + MAX_COLUMNS]


def _panels(title: str, columns: Sequence[Column], metrics: Labels, x: str) -> Figure:
    width = max(5.5, 0.8 + 2.8 * len(columns))
    figure = Figure(figsize=(width, 1.7 + 1.7 * len(metrics)), layout="constrained")
    drawing.as_text(figure.suptitle(textwrap.fill(title, int(10 * width))))
    heights = [0.6] + [1] * len(metrics)
    legends, *grid = figure.subplots(
        len(heights), len(columns), squeeze=False, sharey="row", height_ratios=heights
    )
    for panels, (metric, label) in zip(grid, metrics.items(), strict=True):
        for axes, (_, lines) in zip(panels, columns, strict=True):
            _panel(axes, lines, metric, x)
            axes.tick_params(labelbottom=panels is grid[-1])
        panels[0].set_ylabel(label, fontsize=9)
        ys = np.concatenate([line.get_ydata() for axes in panels for line in axes.lines])
        if metric.startswith("fs_"):
            panels[0].set_ylim(-0.08, 1.08)
        elif not len(ys := ys[np.isfinite(ys)]):
            panels[0].set_yticks([])
        elif span := np.ptp(ys):  # The interval of two runs can be so wide that it flattens all.
            low, high = panels[0].get_ylim()
            panels[0].set_ylim(max(low, ys.min() - span), min(high, ys.max() + span))
    for legend, top, bottom, (heading, _) in zip(legends, grid[0], grid[-1], columns, strict=True):
        bottom.set_xlabel(X_LABELS[x])
        legend.set_axis_off()
        legend.set_title(heading, fontweight="bold")
        handles, labels = top.get_legend_handles_labels()
        if labels:
            across = 2 if max(map(len, labels)) <= 14 and len(labels) > 3 else 1
            style = {"fontsize": 8.5, "labelspacing": 0.15, "columnspacing": 0.8, "frameon": False}
            drawn = legend.legend(handles, labels, loc="upper center", ncols=across, **style)
            drawn.set_in_layout(False)
    figure.align_ylabels()
    return figure


def _panel(axes: Axes, lines: dict[str, list[Row]], metric: str, x: str) -> None:
    """The values of x are spaced evenly, so that neither their labels nor their marks collide."""
    ticks = sorted({row[x] for rows in lines.values() for row in rows})
    for k, (label, rows) in enumerate(lines.items()):
        places = np.array([ticks.index(row[x]) for row in rows])
        shift = min(DODGE * len(ticks), 0.12) * (k - (len(lines) - 1) / 2)
        style = {"marker": MARKERS[k], "c": COLOURS[k], "label": label}
        drawing.series(axes, places + shift, rows, metric, **style)
    labels = [f"{tick[0] if x == 'mus' else tick:g}" for tick in ticks]
    crowded = len(ticks) * max(map(len, labels)) > 24
    axes.set_xticks(range(len(ticks)), labels, rotation=90 if crowded else 0)
    axes.set_xlim(-0.5, len(ticks) - 0.5)
    axes.grid(alpha=0.25)
    if all(row[metric] is None for rows in lines.values() for row in rows):
        has_reference = next(iter(lines.values()))[0]["reference_value"]
        note = "no feasible run" if has_reference and "approx" in metric else "no reference"
        axes.text(0.5, 0.5, note, transform=axes.transAxes, ha="center", va="center", color="0.4")


def _states_figure(states: Sequence[Row], title: str) -> Figure:
    figure = Figure(figsize=(max(5.5, 0.7 * len(states)), 3.6), layout="constrained")
    axes = figure.subplots()
    counts = np.array([[row[kind] for kind in KINDS] for row in states])
    shares, places = counts / counts.sum(axis=1, keepdims=True), range(len(states))
    for k, colour in enumerate(("0.7", COLOURS[1], COLOURS[4], COLOURS[0])):
        below, label = shares[:, :k].sum(axis=1), KINDS[k].replace("_", "-")
        axes.bar(places, shares[:, k], bottom=below, color=colour, label=label)
    axes.set_xticks(places, [f"{row['mu']:g}" for row in states])
    axes.set(xlabel=X_LABELS["mus"], ylabel="Share of samples")
    drawing.as_text(axes.set_title(title))
    figure.legend(loc="outside lower center", ncols=len(KINDS), frameon=False)
    return figure


def _is_naive(row: Row) -> bool:
    return bool(len(row["mus"]) == row["num_reads"] == 1)


def _is_published(row: Row) -> bool:
    return bool(row["fixing_threshold"] == row["elite_threshold"] == 1)
