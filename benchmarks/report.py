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
        "Mean primal gap / primal integral",
        "In percent. The integral is the mean gap during a run. "
        "No answer counts as 100, and so does a model that the solver cannot take. "
        "The best peer is chosen for each model.",
        tables.summary(rows),
    )
    yield "Models with a feasible answer", "A mean over the seeds.", tables.feasible(rows)
    cut = any(r.get("stop_at_best") for b in sets for s in b.runs for r in b.records(s))
    note = " Runs ended at the best known value, which leaves no time for most proofs." * cut
    yield "Models proven optimal", f"By each solver's own word.{note}", tables.proved(rows)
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
    yield "Ablation", "The mean primal gap / primal integral, in percent.", tables.mean_gaps(rows)
    yield (
        "Ablation: the mean gap less ours",
        "With its standard error, from the spread of the seeds on each model.",
        tables.differences(rows),
    )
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
    key = "Gap / integral. † is proven optimal, none is no answer, and "
    key += f"{tables.ABSENT} is a model not taken."
    for kind, sets in ("Gaps", compared), ("Ablation", ablated):
        sections += [(f"{kind} on {block.title}", key, tables.instances(block)) for block in sets]
    parts = [
        (f"## {head}", text, tables.markdown(rows)) for head, text, rows in sections if rows[1:]
    ]
    return "\n\n".join(text for part in parts for text in part if text)


def _earlier(folder: Path) -> dict[Key, Record]:
    ours = {key: record for key, record in read_runs(folder).items() if key.solver == OURS}
    if not ours:
        raise ValueError(f"there are no runs of {OURS} in {folder / FILE}")
    return {key._replace(solver=tables.BEFORE): record for key, record in ours.items()}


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
    add("--against", type=Path, metavar="FOLDER", help="earlier runs of ours, shown as an ablation")
    args = parser.parse_args(argv)
    if args.plots and not importlib.util.find_spec("matplotlib"):
        parser.error("--plots needs matplotlib; install the extra `benchmark`")
    try:
        if not (runs := read_runs(args.folder)):
            raise ValueError(f"there are no runs in {args.folder / FILE}")
        if args.against:
            runs |= _earlier(args.against)
        chosen = [*args.solvers, tables.BEFORE]
        compared, ablated = (
            blocks(runs, [solver for solver in (OURS, *others) if solver in chosen])
            for others in (PEERS, [*ABLATIONS, tables.BEFORE])
        )
        print(report(runs, compared, [b for b in ablated if b.runs.keys() - {OURS}]))
        if args.plots:
            _draw(compared, args.plots)
    except (OSError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
