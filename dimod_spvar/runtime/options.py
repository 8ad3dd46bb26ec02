"""Every option, declared once: its type, its meaning, its defaults and its check."""

import inspect
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from numbers import Integral, Real
from typing import Annotated, Any, Literal, NamedTuple, Protocol, TypedDict, cast, get_type_hints

import dimod
import numpy as np

from dimod_spvar.penalties.encodings import ENCODINGS, SlackEncodings
from dimod_spvar.runtime.cores import usable_cores
from dimod_spvar.runtime.reporting import Display

Check = Callable[[str, Any], Any]
# The most threads that are used unasked, and the most that may be asked for.
DEFAULT_THREADS = 8
MAX_THREADS = 256
# More reads for one penalty are taken for a slip.
MAX_READS = 10**7
CHILD_MODELS = ("bqm", "cqm")


class Signal(Protocol):
    def is_set(self) -> bool: ...


class Option(NamedTuple):
    """`check` returns the value as the search takes it. The defaults are those of each mode."""

    meaning: str
    check: Check
    published: Any = None
    tuned: Any = None


def whole(least: int, most: float = math.inf) -> Check:
    def check(name: str, value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise TypeError(f"{name} must be an integer, not {value!r}")
        if int(value) < least:
            raise ValueError(f"{name} must be at least {least}, not {value}")
        if int(value) > most:
            raise ValueError(f"{name} must be at most {most}, not {value}")
        return int(value)

    return check


def above(low: float, high: float = math.inf, *, up_to: bool = False) -> Check:
    def check(name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
        if not (low < float(value) < high or (up_to and value == high)):
            interval = f"in ({low}, {high}{']' if up_to else ')'}"
            wanted = "positive and finite" if math.isinf(high) else interval
            raise ValueError(f"{name} must be {wanted}, not {value}")
        return float(value)

    return check


def finite(least: float = -math.inf) -> Check:
    def check(name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
        if not math.isfinite(value):
            raise ValueError(f"{name} must be finite, not {value}")
        if float(value) < least:
            raise ValueError(f"{name} must be at least {least:g}, not {value}")
        return float(value)

    return check


def function(name: str, value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be a function of a SampleSet, not {type(value).__name__}")
    if inspect.iscoroutinefunction(value):
        raise TypeError(f"{name} is never awaited, so it must be a plain function")
    return value


def signal(name: str, value: Any) -> Any:
    if isinstance(value, type) or not callable(getattr(value, "is_set", None)):
        raise TypeError(f"{name} must have is_set(), as a threading.Event does, not be {value!r}")
    return value


def several(each: Check) -> Check:
    def check(name: str, value: Any) -> list[Any]:
        many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
        values = [each(name, item) for item in (value if many else [value])]
        if not values:
            raise ValueError(f"{name} must not be empty")
        return values

    return check


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def instance(kind: type, description: str) -> Check:
    def check(name: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be {description}, not {type(value).__name__}")
        return value

    return check


def one_of(choices: Collection[str]) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            listed = ", ".join(map(repr, choices))
            raise ValueError(f"{name} must be one of {listed}, not {value!r}")
        return value

    return check


def by_label(each: Check, otherwise: Check) -> Check:
    """A mapping from the labels of constraints, or one value for them all."""

    def check(name: str, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return otherwise(name, value)
        return {label: each(f"{name}[{label!r}]", item) for label, item in value.items()}

    return check


def _auto(name: str, value: Any) -> str:
    if not isinstance(value, str) or value != "auto":
        raise TypeError(
            f"{name} must be 'auto', or a dict from the labels of constraints, not {value!r}"
        )
    return value


def _display(name: str, value: Any) -> bool | Display:
    return value if isinstance(value, Display) else flag(name, value)


positive = above(0)
Encodings = str | Mapping[Hashable, str]
Weights = Mapping[Hashable, float] | Literal["auto"] | None


class Options(TypedDict, total=False):
    """The keywords of `sample` and `sample_cqm`. None stands for the default."""

    num_reads: Annotated[int, Option("Samples per penalty, N_p.", whole(1, MAX_READS), 10, 6)]
    slack_encoding: Annotated[
        Encodings | None,
        Option(
            f"One of {', '.join(ENCODINGS)}; or a dict of them by constraint.",
            by_label(one_of(ENCODINGS), one_of(ENCODINGS)),
        ),
    ]
    penalty_weights: Annotated[
        Weights,
        Option('A dict of factors on μ, by constraint; or "auto".', by_label(positive, _auto)),
    ]
    pool: Annotated[
        dimod.SampleSet | None,
        Option(
            "The pool of an earlier `reduce`, to vote on in place of sampling one.",
            instance(dimod.SampleSet, "the pool of a Reduction"),
        ),
    ]
    relative_penalty: Annotated[
        float | Sequence[float],
        Option("λ in (0, 1), or several to sample each with each μ.", several(above(0, 1))),
    ]
    objective_scale: Annotated[
        float | None,
        Option("What the objective is divided by, in place of its largest coefficient.", positive),
    ]
    fixing_threshold: Annotated[
        float,
        Option(
            "The share of samples, in (0.5, 1], that must agree.", above(0.5, 1, up_to=True), 1, 1
        ),
    ]
    elite_threshold: Annotated[
        float, Option("The share of samples, in (0, 1], that vote.", above(0, 1, up_to=True), 1, 1)
    ]
    num_rounds: Annotated[int | None, Option("The most rounds of fixing in a start.", whole(1), 1)]
    num_starts: Annotated[int | None, Option("How many runs to make and merge.", whole(1), 1)]
    repair: Annotated[bool, Option("Repair infeasible samples.", flag, False, True)]
    polish: Annotated[bool, Option("Descend from feasible samples.", flag, False, True)]
    assist: Annotated[bool, Option("Let the local search and HiGHS take part.", flag, False)]
    num_threads: Annotated[int, Option("Threads for our own work.", whole(1, MAX_THREADS), 1)]
    time_limit: Annotated[float | None, Option("Seconds for the whole call.", positive)]
    max_calls: Annotated[int | None, Option("The most calls to the samplers.", whole(1))]
    target_energy: Annotated[
        float | None, Option("End at a feasible sample with this energy, or less.", finite())
    ]
    target_gap: Annotated[
        float | None, Option("End once the bound is within this share of the energy.", finite(0))
    ]
    cancel: Annotated[
        Signal | None, Option("Once it is_set(), the result so far is returned.", signal)
    ]
    on_improvement: Annotated[
        Callable[[Any], object] | None,
        Option("Is called with a one-row SampleSet for each better feasible sample.", function),
    ]
    max_variables: Annotated[int | None, Option("The largest model the child is given.", whole(1))]
    child_model: Annotated[
        str | None, Option('What the child is given: "bqm" or "cqm".', one_of(CHILD_MODELS))
    ]
    label: Annotated[
        str | None, Option("A name for the run, and for the child's jobs.", instance(str, "a str"))
    ]
    seed: Annotated[int | None, Option("Fixes our randomness, and seeds the child.", whole(0))]
    executor: Annotated[
        Executor | None,
        Option("Runs independent work.", instance(Executor, "a concurrent.futures.Executor")),
    ]
    progress: Annotated[
        bool, Option("Show the best energy so far on stderr.", _display, False, False)
    ]
    keep_infeasible: Annotated[
        bool, Option("Keep infeasible samples though a feasible one exists.", flag, False, False)
    ]
    child_parameters: Annotated[
        Mapping[str, Any] | None,
        Option("Keywords for the child whose names clash with ours.", instance(Mapping, "a dict")),
    ]


OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Options, include_extras=True).items()
}
DEFAULT_RELATIVE_PENALTY = 0.5


def checked(given: Mapping[str, Any], *, published: bool) -> Options:
    """Every option, as given or by default. Other keywords are passed over."""
    options = {}
    for name, option in OPTIONS.items():
        if given.get(name) is not None:
            options[name] = option.check(name, given[name])
        else:
            options[name] = option.published if published else option.tuned
    if options["assist"] is None:
        options["assist"] = options["polish"]
    if options["num_threads"] is None:
        options["num_threads"] = 1 if options["executor"] else min(usable_cores(), DEFAULT_THREADS)
    return cast(Options, options)


def relative_penalties(options: Options) -> list[float]:
    return cast(list[float], options["relative_penalty"]) or [DEFAULT_RELATIVE_PENALTY]


def by_place(
    name: str, values: Mapping[Hashable, Any], labels: Sequence[Hashable]
) -> dict[int, Any]:
    """The values of the option `name`, by the place of each one's constraint among `labels`."""
    places = {label: place for place, label in enumerate(labels)}
    for label in values.keys() - places.keys():
        raise ValueError(f"{name} names {label!r}, and the model has no constraint with that label")
    return {places[label]: value for label, value in values.items()}


def for_model(options: Options, constraint_labels: Sequence[Hashable]) -> Options:
    """With the slack encodings by place. A constraint that a mapping leaves out is binary."""
    given = options["slack_encoding"]
    if isinstance(given, Mapping):
        encodings = SlackEncodings("binary", by_place("slack_encoding", given, constraint_labels))
        return cast(Options, {**options, "slack_encoding": encodings})
    return options


def encodings_of(options: Options, default: str = "auto") -> SlackEncodings:
    """For options that have been through `for_model`."""
    given: Any = options["slack_encoding"]
    return given if isinstance(given, SlackEncodings) else SlackEncodings(given or default)


def sendable(options: Options) -> Options:
    """Without those that stay with the caller, and can't be sent to a worker."""
    kept_back = dict.fromkeys(["executor", "cancel", "on_improvement", "pool"])
    return cast(Options, {**options, **kept_back})
