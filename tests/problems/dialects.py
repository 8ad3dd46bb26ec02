"""Random linear models, written in many spellings, and what each solver reads in a file."""

import math
from typing import NamedTuple

import highspy

from dimod_spvar.problems import read

INF = math.inf
NAMES = ["x", "y1", "e", "E2", "z_3", "a.b", "f(1,2)", "RHS1", "q#", "mine", "bin1", "t~", "St1"]
VALUES = [1, 1, -1, 2, -3, 0.5, -0.125, 1e-4, 12345.75, -2.5e7]
BOUNDS = [(0, INF), (0, INF), (0, 1), (0, 7), (-4, 9), (-INF, INF), (-INF, 3), (2, INF), (3, 3)]
BOUNDS += [(-6, -2), (-INF, -1), (1, 1), (0, 0), (-5, INF)]


class Model(NamedTuple):
    maximize: bool
    constant: float
    costs: dict  # By name, without zeros.
    columns: dict  # By name: (is integer, lower, upper).
    rows: dict  # By name: (terms, lower, upper).


def random_model(rng, names=NAMES, ranged=True):
    names = rng.sample(names, rng.randint(2, min(len(names), 9)))

    def terms(least):
        return {v: rng.choice(VALUES) for v in rng.sample(names, rng.randint(least, len(names)))}

    rows = {}
    for k in range(rng.randint(1, 6)):
        b = rng.choice([0, *VALUES])
        sides = [(-INF, b), (b, INF), (b, b), (b, b + 4)]
        rows[f"r{k}"] = (terms(1 if k else len(names)), *rng.choice(sides[: 3 + ranged]))
    columns = {v: (rng.random() < 0.5, *rng.choice(BOUNDS)) for v in names}
    return Model(rng.random() < 0.5, rng.choice([0, 0, 7, -1.5]), terms(1), columns, rows)


def _spelt(value, rng):
    return rng.choice([f"{value:.12g}", f"{float(value)!r}", f"{value:.7e}", f"{value:.7E}"])


def lp_text(model, rng):
    """Without ranged rows, which the solvers don't read."""
    gap, wrap = rng.choice([(" ", 0), (" ", 0.3), ("", 0), ("\t", 0.1)])
    case = rng.choice([str, str.lower, str.upper])

    def heading(*words):
        return case(rng.choice(words))

    def total(terms):
        words = []
        for name, bias in terms.items():
            number = "" if abs(bias) == 1 and rng.random() < 0.7 else _spelt(abs(bias), rng) + " "
            sign = "-" if bias < 0 else "+" if words or rng.random() < 0.5 else ""
            end = rng.choice(["\n ", " \\ a - b\n "]) if rng.random() < wrap else " "
            words.append(f"{sign}{gap}{number}{name}{end}")
        return "".join(words)

    def limit(value):
        return (
            _spelt(value, rng) if math.isfinite(value) else f"{value:+}" + rng.choice(["", "inity"])
        )

    goal = "Max" if model.maximize else "Min"
    constant = f"{model.constant:+}" if model.constant else ""
    lines = [heading(goal, f"{goal}imize"), f" obj: {total(model.costs)}{constant}"]
    lines.append(heading("Subject To", "st", "s.t.", "Such That"))
    for name, (terms, low, high) in model.rows.items():
        sense, rhs = ("=", low) if low == high else ("<=", high) if low == -INF else (">=", low)
        lines.append(f" {name}:{gap}{total(terms)}{sense}{gap}{limit(rhs)}")
    lines.append(heading("Bounds", "Bound"))
    lists = {"Binary Binaries Bin": [], "General Generals Gen Integers": []}
    for name, (integer, low, high) in model.columns.items():
        binary = integer and (low, high) in ((0, 1), (1, 1), (0, 0)) and rng.random() < 0.7
        if integer:
            list(lists.values())[not binary].append(name)
        spellings = [[f"{limit(low)} <= {name} <= {limit(high)}"]]
        spellings.append([f"{name} >= {limit(low)}", f"{name}<={limit(high)}"])
        spellings += [[f"{name} = {limit(low)}"]] * (low == high)
        spellings += [[f"{name} {heading('Free')}"]] * 2 * (-low == high == INF)
        spellings += [[f"{name} <= {limit(high)}"]] * (low == 0)
        spellings += [[]] * 3 * ((low, high) == (0, 1 if binary else INF))
        lines += [f" {bound}" for bound in rng.choice(spellings)]
    for words, names in lists.items():
        lines += [heading(*words.split()), " " + rng.choice([" ", "\n "]).join(names)] * bool(names)
    return "\n".join([*lines, heading("End"), ""])


def mps_text(model, rng):
    is_fixed, objective = rng.random() < 0.5, rng.choice(["obj", "*OBJ*", "COST"])
    rhs_name, per_line = rng.choice(["RHS", "*RHS*", "b"]), rng.randint(1, 2)

    def line(*fields):
        fields = [f if isinstance(f, str) else f"{f:.8g}" for f in fields]
        if is_fixed:
            return " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}".format(*fields, *[""] * 6).rstrip()
        return f" {fields[0]:2} " + rng.choice([" ", "\t"]).join(fields[1:])

    def entries(first, pairs):
        flat = [field for pair in pairs for field in pair]
        found = [
            line("", first, *flat[k : k + 2 * per_line]) for k in range(0, len(flat), 2 * per_line)
        ]
        return found + ["* x r0 1"] * (rng.random() < 0.1)

    rows, rhs, ranges = [], [(objective, -model.constant)] * bool(model.constant), []
    for name, (_, low, high) in model.rows.items():
        kind = "E" if low == high else "L" if low == -INF else "G"
        if 0 < high - low < INF:
            kind, sign = rng.choice("LGE"), rng.choice([1, -1])
            ranges.append((name, 4 * sign))
            low = high if kind == "L" or (kind == "E" and sign < 0) else low
        rows.append(line(kind, name))
        rhs += [(name, value)] if (value := high if low == -INF else low) else []
    columns, bounds = [], []
    for name, (integer, low, high) in model.columns.items():
        by_marker = integer and rng.random() < 0.6
        pairs = [(objective, model.costs[name])] if name in model.costs else []
        pairs += [(row, terms[name]) for row, (terms, _, _) in model.rows.items() if name in terms]
        ends = [
            [line("", "M", "'MARKER'", "", f"'{end}'")] * by_marker for end in ("INTORG", "INTEND")
        ]
        columns += [*ends[0], *entries(name, pairs), *ends[1]]
        lower, upper = ("LI", "UI") if integer and not by_marker else ("LO", "UP")
        spellings = [[(lower, max(low, -1e30)), (upper, min(high, 1e30))]]
        if integer and (low, high) == (0, 1):
            spellings += [[("BV",)], *[[]] * by_marker]
        if lower == "LO":
            spellings.append(
                [("MI",) if low == -INF else ("LO", low), ("PL",) if high == INF else ("UP", high)]
            )
            spellings += [[("FX", low)]] * (low == high) + [[("FR",)]] * (-low == high == INF)
            spellings += [[("UP", high)]] * (low == 0 and high < INF)
            spellings += [[("LO", low)]] * (high == INF and low > -INF)
        bounds += [line(kind, "BND", name, *value) for kind, *value in rng.choice(spellings)]
    lines = [
        "NAME          m",
        *["OBJSENSE", "    MAX"] * model.maximize,
        "ROWS",
        line("N", objective),
    ]
    lines += [*rows, "COLUMNS", *columns, "RHS", *entries(rhs_name, rhs)]
    lines += ["RANGES", *entries("RNG", ranges)] * bool(ranges)
    return "\n".join([*lines, "BOUNDS", *bounds, "ENDATA", ""])


def normal(model):
    """Rounded to what every writer keeps, with wide bounds made infinite and zeros left out."""

    def plain(x):
        return math.copysign(INF, x) if abs(x) > 9e15 else float(f"{x:.7g}")

    def terms(given):
        return {name: plain(bias) for name, bias in given.items() if bias}

    return Model(
        bool(model.maximize),
        plain(model.constant),
        terms(model.costs),
        {
            v: (bool(kind), plain(low), plain(high))
            for v, (kind, low, high) in model.columns.items()
        },
        {r: (terms(t), plain(low), plain(high)) for r, (t, low, high) in model.rows.items()},
    )


def as_we_read(path):
    instance = read(path)
    cqm, sign, rows = instance.cqm, -1 if instance.maximize else 1, {}
    columns = {
        v: [cqm.vartype(v).name != "REAL", cqm.lower_bound(v), cqm.upper_bound(v)]
        for v in cqm.variables
    }
    for label, constraint in cqm.constraints.items():
        name, terms = instance.constraint_name(label), dict(constraint.lhs.linear)
        if " bound of " in name:
            entry = columns[name.partition(" bound of ")[2]]
        else:
            entry = rows.setdefault(name, [terms, -INF, INF])
        for side in {"<=": [2], ">=": [1], "==": [1, 2]}[constraint.sense.value]:
            entry[side] = constraint.rhs - constraint.lhs.offset
    costs = {v: sign * bias for v, bias in cqm.objective.iter_linear()}
    return normal(Model(instance.maximize, sign * cqm.objective.offset, costs, columns, rows))


def highs_with(path):
    """None if HiGHS refuses the file."""
    highs = highspy.Highs()
    highs.silent()
    return None if highs.readModel(str(path)) == highspy.HighsStatus.kError else highs


def as_highs_reads(path):
    if (highs := highs_with(path)) is None:
        return None
    lp = highs.getLp()
    names, starts = lp.col_names_, lp.a_matrix_.start_
    terms, where, values = [{} for _ in lp.row_names_], lp.a_matrix_.index_, lp.a_matrix_.value_
    for j, name in enumerate(names):
        for k in range(starts[j], starts[j + 1]):
            terms[where[k]][name] = values[k]
    kinds = [int(kind) for kind in lp.integrality_] or [0] * len(names)
    columns = zip(kinds, lp.col_lower_, lp.col_upper_, strict=True)
    rows = zip(terms, lp.row_lower_, lp.row_upper_, strict=True)
    return normal(
        Model(
            lp.sense_ == highspy.ObjSense.kMaximize,
            lp.offset_,
            dict(zip(names, lp.col_cost_, strict=True)),
            dict(zip(names, columns, strict=True)),
            dict(zip(lp.row_names_, rows, strict=True)),
        )
    )


def scip_with(path):
    """None if SCIP refuses the file."""
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    try:
        scip.readProblem(str(path))
    except OSError:
        return None
    return scip


def as_scip_reads(path):
    if (scip := scip_with(path)) is None:
        return None
    columns = {
        v.name: (v.vtype() != "CONTINUOUS", v.getLbOriginal(), v.getUbOriginal())
        for v in scip.getVars()
    }
    rows = {
        c.name: (scip.getValsLinear(c), scip.getLhs(c), scip.getRhs(c)) for c in scip.getConss()
    }
    costs = {v.name: v.getObj() for v in scip.getVars()}
    maximize = scip.getObjectiveSense() == "maximize"
    return normal(Model(maximize, scip.getObjoffset(), costs, columns, rows))
