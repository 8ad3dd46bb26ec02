"""Before Python 3.11.5, a possessive repeat keeps what its last try matched before failing."""

import importlib
import pkgutil
import re
from re import _parser

from dimod_spvar import problems


def possessive_bodies(node):
    if isinstance(node, tuple) and node and node[0] is _parser.POSSESSIVE_REPEAT:
        yield node[1][2]
    for part in node if isinstance(node, tuple | list | _parser.SubPattern) else ():
        yield from possessive_bodies(part)


def test_a_possessive_repeat_is_of_one_character_or_of_an_atomic_group():
    safe = {_parser.ATOMIC_GROUP, _parser.ANY, _parser.IN, _parser.LITERAL, _parser.NOT_LITERAL}
    found = pkgutil.walk_packages(problems.__path__, f"{problems.__name__}.")
    values = [
        value for each in found for value in vars(importlib.import_module(each.name)).values()
    ]
    bodies = [
        (value.pattern, body)
        for value in values
        if isinstance(value, re.Pattern)
        for body in possessive_bodies(_parser.parse(value.pattern, value.flags))
    ]
    assert len(bodies) > 100
    assert {pattern for pattern, body in bodies if len(body) > 1 or body[0][0] not in safe} == set()
