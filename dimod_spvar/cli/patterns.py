"""Patterns on names: to give constraints their own encoding or weight, and to list variables."""

import argparse
import math
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dimod_spvar.problems import Instance

ENCODINGS = ("one-hot", "domain-wall", "binary", "unary", "slack-free", "auto")


class _Gather(argparse.Action):
    """Patterns add up. A plain value replaces those of an earlier flag, as is usual for flags."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        new = [values] if isinstance(values, str) else values
        old = getattr(namespace, self.dest) or []
        setattr(namespace, self.dest, (_patterns(old) if _plain(new) else old) + new)


def add_flags(add: Callable[..., object], *, compares: bool = False) -> None:
    """A command that `compares` takes several encodings, and checks their names itself."""
    about = f"{', '.join(ENCODINGS)}; or for some constraints, as 'cap_*=unary'; may be repeated"
    kind: dict[str, Any] = {"nargs": "+"} if compares else {"type": _encoding}
    add("--slack-encoding", action=_Gather, **kind, metavar="[PATTERN=]NAME", help=about)
    about = "a factor on the penalty of some constraints, as 'cap_*=0.01'; may be repeated; or auto"
    add("--penalty-weights", action=_Gather, type=_weight, metavar="PATTERN=X", help=about)


def encodings(given: Sequence[str] | None, instance: "Instance") -> list[Any]:
    """A value of `slack_encoding` for each plain name, with the patterns laid over it."""
    names = _plain(given or ()) or ["binary"]
    if not (own := _by_label("--slack-encoding", given or (), instance)):
        return names
    return [dict.fromkeys(instance.cqm.constraints, name) | own for name in names]


def weights(given: Sequence[str] | None, instance: "Instance") -> Any:
    """The value of `penalty_weights`."""
    if given is None:
        return None
    if not _patterns(given):
        return "auto"
    if _plain(given):
        raise ValueError("--penalty-weights is either auto or patterns, not both")
    return {k: float(x) for k, x in _by_label("--penalty-weights", given, instance).items()}


def variables(patterns: Sequence[str] | None, instance: "Instance") -> list[Hashable]:
    """Those that `--show` lists, in natural order: x2 comes before x10."""
    labels = instance.variables
    if patterns and instance.problem is not None:
        raise ValueError(f"--show needs names, and the variables of {instance.path} have none")
    if patterns:
        names, what = {label: str(label) for label in labels}, f"variable of {instance.path}"
        labels = [*{v: 0 for each in patterns for v in _matching("--show", each, names, what)}]
    return sorted(labels, key=_natural)


def _natural(label: Hashable) -> tuple[list[Any], str]:
    parts: list[Any] = re.split(r"([0-9]{1,99})", str(label).casefold())
    parts[1::2] = map(int, parts[1::2])
    return parts, str(label)


def _by_label(flag: str, given: Sequence[str], instance: "Instance") -> dict[Hashable, str]:
    """A later pattern wins."""
    found: dict[Hashable, str] = {}
    if not (texts := _patterns(given)):
        return found
    names = {label: str(instance.constraint_name(label)) for label in instance.cqm.constraints}
    for text in texts:
        pattern, _, value = text.rpartition("=")
        labels = _matching(flag, pattern, names, f"constraint of {instance.path}")
        found |= dict.fromkeys(labels, value)
    return found


def _matching(flag: str, pattern: str, names: Mapping[Hashable, str], what: str) -> list[Hashable]:
    """The pattern is tried as a name, then as in a shell, then with plain brackets, as x[1,*]."""
    if labels := [label for label, name in names.items() if name == pattern]:
        return labels
    for form in pattern, pattern.replace("[", "[[]"):
        if labels := [label for label, name in names.items() if fnmatchcase(name, form)]:
            return labels
    known = sorted(set(names.values()))
    some = (", ".join(map(repr, known[:3])) or "none") + ", ..." * (len(known) > 3)
    raise ValueError(f"{flag} {pattern!r} matches no {what}, which has {some}")


def _plain(given: Sequence[str]) -> list[str]:
    return [text for text in given if "=" not in text]


def _patterns(given: Sequence[str]) -> list[str]:
    return [text for text in given if "=" in text]


def _encoding(text: str) -> str:
    if (name := text.rpartition("=")[2]) not in ENCODINGS:
        raise argparse.ArgumentTypeError(f"expected one of {', '.join(ENCODINGS)}, not {name!r}")
    return text


def _weight(text: str) -> str:
    try:
        if text == "auto" or ("=" in text and 0 < float(text.rpartition("=")[2]) < math.inf):
            return text
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected auto, or PATTERN=X with X above 0, not {text!r}")
