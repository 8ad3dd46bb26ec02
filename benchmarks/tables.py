"""The report's tables, in Markdown. Each function gives the rows of one, with the header first."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from statistics import fmean

from benchmarks.instances import TUNED_ON
from benchmarks.records import CANNOT_TAKE
from benchmarks.scores import Block, Model
from benchmarks.solvers import OURS, SOLVERS

# Gaps that differ by less than this many percentage points are a tie.
TIE = 0.01
ABSENT = "–"
# Our runs in an earlier folder, when a change is judged.
BEFORE = "before"
Rows = list[list[str]]


def markdown(rows: Rows) -> str:
    lines = ["| " + " | ".join(map(_plain, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def _plain(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|").replace("<", "&lt;")


def number(gap: float) -> str:
    return f"{gap if gap > 0.1 else round(gap, 3):.3g}"


def _solvers(blocks: list[Block]) -> list[str]:
    return [
        solver for solver in (*SOLVERS, BEFORE) if any(solver in block.runs for block in blocks)
    ]


def _grid(blocks: list[Block], cell: Callable[[Block, str], str]) -> Rows:
    solvers = _solvers(blocks)
    return [["Set", "Models", *solvers]] + [
        [b.title, str(len(b.best)), *(cell(b, s) if s in b.runs else ABSENT for s in solvers)]
        for b in blocks
    ]


def _pair(gap: float, integral: float) -> str:
    return f"{number(gap)} / {number(integral)}"


def mean_gaps(blocks: list[Block]) -> Rows:
    return _grid(blocks, lambda block, s: _pair(block.mean_gap(s), block.mean_integral(s)))


def differences(blocks: list[Block]) -> Rows:
    def cell(block: Block, solver: str) -> str:
        text = f"{block.mean_gap(solver) - block.mean_gap(OURS):+.2f}"
        errors = block.noise(solver), block.noise(OURS)
        return text if None in errors else f"{text} ± {math.hypot(*errors):.2f}"

    return _without_ours(_grid([block for block in blocks if OURS in block.runs], cell))


def _without_ours(rows: Rows) -> Rows:
    return [[text for text, head in zip(row, rows[0], strict=True) if head != OURS] for row in rows]


def summary(blocks: list[Block]) -> Rows:
    rows = mean_gaps(blocks)
    rows[0] += ["Best peer", "We win / tie / lose", "Tuned on"]
    for row, block in zip(rows[1:], blocks, strict=True):
        best = score = ABSENT
        if block.peers:
            chosen = [(block.best_peer(model), model) for model in block.best]
            best = _pair(*(fmean(f(*c) for c in chosen) for f in (block.gap, block.integral)))
        if block.peers and OURS in block.runs:
            leads = [_lead(block, model) for model in block.best]
            wins, losses = sum(lead > TIE for lead in leads), sum(lead < -TIE for lead in leads)
            score = f"{wins} / {len(leads) - wins - losses} / {losses}"
        tuned = {group in TUNED_ON for group, _ in block.best}
        row += [best, score, "partly" if len(tuned) > 1 else "yes" if True in tuned else "no"]
    return rows


def _lead(block: Block, model: Model) -> float:
    return block.gap(block.best_peer(model), model) - block.gap(OURS, model)


def _count(block: Block, solver: str, field: str, absent: object) -> str:
    """How many models have this field filled, as a mean over the seeds."""
    cells = block.runs[solver].values()
    return f"{round(sum(fmean(r.get(field, absent) is not absent for r in c) for c in cells), 1):g}"


def feasible(blocks: list[Block]) -> Rows:
    return _grid(blocks, lambda block, solver: _count(block, solver, "energy", None))


def proved(blocks: list[Block]) -> Rows:
    return _grid(blocks, lambda block, solver: _count(block, solver, "proved", False))


def seeds(blocks: list[Block]) -> Rows:
    return _grid(blocks, lambda block, solver: str(len(block.records(solver)) // len(block.best)))


def on_models_taken(blocks: list[Block]) -> Rows:
    def cell(block: Block, solver: str) -> str:
        if not (taken := block.taken(solver)):
            return ABSENT
        ours = f" against {number(block.mean_gap(OURS, taken))}" if OURS in block.runs else ""
        return f"{number(block.mean_gap(solver, taken))}{ours} ({len(taken)})"

    return _without_ours(_grid(blocks, cell))


def refusals(blocks: list[Block]) -> Rows:
    refused: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for block in blocks:
        for solver in block.peers:
            names = defaultdict(list)
            for model in block.best:
                if reason := block.refusal(solver, model):
                    names[reason].append(model[1])
            for reason, some in names.items():
                whole = len(some) == len(block.best) > 1
                refused[solver, reason] |= dict.fromkeys(
                    [f"all of {block.name}"] if whole else some
                )
    rows = [[*cause, ", ".join(refused[cause])] for cause in sorted(refused)]
    return [["Solver", "It cannot take", "Models"], *rows]


def losses(blocks: list[Block]) -> Rows:
    rows = [["Set", "Model", OURS, "Best peer", "Its gap"]]
    for block in (b for b in blocks if b.peers and OURS in b.runs):
        for model in sorted(block.best, key=lambda model: _lead(block, model)):
            if _lead(block, model) < -TIE:
                peer = block.best_peer(model)
                ours, theirs = (number(block.gap(solver, model)) for solver in (OURS, peer))
                rows.append([block.title, model[1], ours, peer, theirs])
    return rows


def conduct(blocks: list[Block]) -> Rows:
    rows = [["Solver", "Cores", "Runs", "Stopped", "Failed", "Worst overrun"]]
    for solver in _solvers(blocks):
        # A run that stands for several seeds is one run.
        runs = {id(r): r for b in blocks if solver in b.runs for r in b.records(solver)}
        if not (made := [r for r in runs.values() if r["status"] != CANNOT_TAKE]):
            continue
        worst = max(made, key=lambda record: record["seconds"] - record["time_limit"])
        over, ends = worst["seconds"] - worst["time_limit"], Counter(r["status"] for r in made)
        cores = ", ".join(map(str, sorted({r["cores"] for r in made if "cores" in r})))
        counts = map(str, (len(made), ends["killed"], ends["failed"]))
        overrun = f"{over:.2f} s on {worst['instance']}" if over > 0 else "none"
        rows.append([solver, cores, *counts, overrun])
    return rows


def sources(blocks: list[Block]) -> Rows:
    blocks = [block for block in blocks if OURS in block.runs]
    entries = (entry for b in blocks for r in b.records(OURS) for entry in r.get("sources", ()))
    names = list(dict.fromkeys(entry["name"] for entry in entries))
    rows = [["Set", *names]]
    for block in blocks:
        records = block.records(OURS)
        finders = Counter(record["finder"] for record in records if "finder" in record)
        parts = _shares(records, "seconds"), _shares(records, "gains"), finders
        cells = [" / ".join(f"{p[n] / (p.total() or 1):.0%}" for p in parts) for n in names]
        rows.append([block.title, *cells])
    return rows


def _shares(records: list[dict], field: str) -> Counter[str]:
    """Each run has the same weight, however many gains or seconds it had."""
    shares: Counter[str] = Counter()
    for entries in (record.get("sources", ()) for record in records):
        total = sum(entry[field] for entry in entries) or 1
        shares.update({entry["name"]: entry[field] / total for entry in entries})
    return shares


def instances(block: Block) -> Rows:
    def cell(solver: str, model: Model) -> str:
        if block.refusal(solver, model):
            return ABSENT
        records = block.runs[solver][model]
        if all(record["energy"] is None for record in records):
            return "none"
        mark = "†" * all(record.get("proved", False) for record in records)
        return f"{number(block.gap(solver, model))}{mark} / {number(block.integral(solver, model))}"

    return [["Model", "Least energy", *block.runs]] + [
        [
            model[1],
            ABSENT if best is None else f"{best:.10g}",
            *(cell(s, model) for s in block.runs),
        ]
        for model, best in block.best.items()
    ]
