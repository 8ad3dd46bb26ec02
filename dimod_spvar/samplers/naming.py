"""The keywords of a child that name variables, and how they follow the labels that it sees."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

# Those of Ocean's composites and samplers. These map a variable to its value, ...
VALUES = ("fixed_variables", "initial_state")
# ... and in these a variable is a key, an item, one of a pair, or one of a set.
KEYS, ITEMS, PAIRS, SETS = (
    "chain_strength",
    "ignored_variables",
    "ignored_interactions",
    "components",
)

# From a label to those that stand for it: none, for a variable that is not in the call.
Rename = Callable[[Hashable], Sequence[Hashable]]


def names_variables(keywords: Mapping[str, Any]) -> bool:
    return not keywords.keys().isdisjoint((*VALUES, KEYS, ITEMS, PAIRS, SETS))


def renamed(keywords: Mapping[str, Any], rename: Rename) -> dict[str, Any]:
    changed = dict(keywords)
    for name, value in keywords.items():
        if name in (*VALUES, KEYS) and isinstance(value, Mapping):
            changed[name] = {new: item for old, item in value.items() for new in rename(old)}
        elif name == ITEMS and value is not None:
            changed[name] = [new for old in value for new in rename(old)]
        elif name == PAIRS and value is not None:
            changed[name] = [(x, y) for u, v in value for x in rename(u) for y in rename(v)]
        elif name == SETS and value is not None:
            sets = [value] if isinstance(value, set) else value
            changed[name] = [*filter(None, ({x for v in s for x in rename(v)} for s in sets))]
    return changed


def for_call(
    keywords: Mapping[str, Any], known_as: Sequence[Hashable], seen_as: Sequence[Hashable]
) -> Mapping[str, Any]:
    """With the labels that the child sees in one call, and without the variables it doesn't."""
    if not names_variables(keywords):
        return keywords
    seen = dict(zip(known_as, seen_as, strict=True))
    return renamed(keywords, lambda label: [seen[label]] if label in seen else [])
