"""Print the tables of a comparison in Markdown, and draw the gap against time for each set."""

import argparse
import importlib.util
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import tables
from benchmarks.instances import primal_gap
from benchmarks.records import FILE, UNREADABLE, Key, Record, read_runs
from benchmarks.scores import Block, blocks, least_energies, with_totals
from benchmarks.solvers import ABLATIONS, OURS, PEERS, SOLVERS

# A heading, what the table shows, and its rows.
Section = tuple[str, str, tables.Rows]


def _comparison(sets: list[Block]) -> Iterator[Section]:
    rows = with_totals(sets)
    yield (
        "Mean primal gap",
        "In percent. No answer counts as 100, and so does a model that the solver cannot take. "
        "The best peer is chosen for each model.",
        tables.summary(rows),
    )
    yield "Models with a feasible answer", "A mean over the seeds.", tables.feasible(rows)
    yield "Models proven optimal", "By each solver's own word.", tables.proved(rows)
    yield (
        "Without the models that a peer cannot take",
        "The peer's mean gap against ours on the same models, with their number in brackets.",
        tables.on_models_taken([block for block in rows if block.peers]),
    )
    yield "What each peer cannot take", "", tables.refusals(sets)
    yield "Where we lose", f"By more than {tables.TIE} points of gap.", tables.losses(sets)
    yield (
        "What each source does",
        "Its share of the search's time / of the gains / of the final answers.",
        tables.sources(rows),
    )
    yield "Seeds", "Those that a solver has run on the whole set.", tables.seeds(sets)
    yield "Keeping to the limit", "", tables.conduct(sets)


def _ablation(sets: list[Block]) -> Iterator[Section]:
    rows = with_totals(sets)
    yield "Ablation", "The mean primal gap, in percent.", tables.mean_gaps(rows)
    yield "Ablation: models with a feasible answer", "", tables.feasible(rows)
    yield "Ablation: seeds", "", tables.seeds(sets)


def _surprises(runs: dict[Key, Record]) -> Iterator[Section]:
    """What a reader should look into before trusting the means."""
    least, failures, bettered, false = least_energies(runs), {}, {}, {}
    for key, record in runs.items():
        best, known = least[key.set, key.instance], record["best_known"]
        if record["status"] in ("failed", UNREADABLE):
            who = "all" if record["status"] == UNREADABLE else key.solver
            failures[key.instance, who, record["reason"]] = None
        if known is not None and record["energy"] == best and primal_gap(known, best):
            bettered[key.instance, f"{known:.10g}", f"{best:.10g}", key.solver] = None
        claim = record["energy"] if record.get("proved") else record.get("bound")
        wrong = claim is not None and best is not None and primal_gap(claim, best) > tables.TIE
        if wrong or (record.get("stop_reason") == "infeasible" and best is not None):
            claimed = "infeasible" if claim is None else f"{claim:.10g}"
            false[key.instance, key.solver, claimed, f"{best:.10g}"] = None
    for heading, header, rows in (
        ("Failed runs and unread files", ["Model", "Solver", "Cause"], failures),
        ("Below the best known value", ["Model", "Known", "Found", "Solver"], bettered),
        ("Proofs that an answer contradicts", ["Model", "Solver", "Proven", "Answer"], false),
    ):
        yield heading, "", [header, *map(list, rows)]


def report(runs: dict[Key, Record], compared: list[Block], ablated: list[Block]) -> str:
    sections = [*_comparison(compared), *_ablation(ablated), *_surprises(runs)]
    key = f"† is proven optimal, none is no answer, and {tables.ABSENT} is a model not taken."
    for kind, sets in ("Gaps", compared), ("Ablation", ablated):
        sections += [(f"{kind} on {block.title}", key, tables.instances(block)) for block in sets]
    parts = [
        (f"## {head}", text, tables.markdown(rows)) for head, text, rows in sections if rows[1:]
    ]
    return "\n\n".join(text for part in parts for text in part if text)


def _draw(sets: list[Block], folder: Path) -> None:
    from benchmarks.plot import gap_against_time

    folder.mkdir(parents=True, exist_ok=True)
    for block in sets:
        several = sum(other.name == block.name for other in sets) > 1
        name = Path(block.name).name + f"-{block.limit:g}s" * several
        gap_against_time(block, folder / f"{name}.png")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.report", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="the --out of benchmarks.compare")
    add("--plots", type=Path, metavar="FOLDER", help="where to draw; default: draw nothing")
    add("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS), help="default: all")
    args = parser.parse_args(argv)
    if args.plots and not importlib.util.find_spec("matplotlib"):
        parser.error("--plots needs matplotlib; install the extra `benchmark`")
    try:
        if not (runs := read_runs(args.folder)):
            raise ValueError(f"there are no runs in {args.folder / FILE}")
        compared, ablated = (
            blocks(runs, [solver for solver in (OURS, *others) if solver in args.solvers])
            for others in (PEERS, ABLATIONS)
        )
        print(report(runs, compared, [b for b in ablated if b.runs.keys() - {OURS}]))
        if args.plots:
            _draw(compared, args.plots)
    except (OSError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
