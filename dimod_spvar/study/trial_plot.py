"""A trial's figure: the best objective against the jobs spent."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dimod_spvar.study.drawing import COLOURS, MARKERS, save
from dimod_spvar.study.ways import PAID, Result


def draw(folder: Path, runs: Mapping[str, Sequence[Result]], sign: int, jobs: int) -> Path:
    """A line for each paid run, and a band over the runs of each free way."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for (way, results), colour, marker in zip(runs.items(), COLOURS, MARKERS, strict=True):
        ends = [sign * run["energy"] for run in results if run["energy"] is not None]
        if not ends:
            axes.plot([], [], " ", label=f"{way}: {'nothing feasible' if results else 'not run'}")
        elif way in PAID:
            for k, curve in enumerate(filter(None, (run["curve"] for run in results))):
                x, y = [spent for spent, _ in curve], [sign * energy for _, energy in curve]
                label = None if k else way
                axes.step(x, y, where="post", label=label, c=colour, marker=marker, mfc="none")
        else:
            axes.axhspan(min(ends), max(ends), color=colour, alpha=0.15, linewidth=0)
            axes.axhline(sum(ends) / len(ends), color=colour, linestyle="--", label=f"{way} (free)")
    better = "higher" if sign < 0 else "lower"
    axes.set(xlabel="Jobs", ylabel=f"Best feasible objective ({better} is better)")
    axes.set_xlim(0, 1.03 * jobs)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(axis="y", useOffset=False)
    figure.legend(loc="outside right upper", frameon=False)
    return save(figure, folder / "trial.png")
