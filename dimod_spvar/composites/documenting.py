"""Shows the options, which are declared once, in the `help()` of each method that takes them."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from dimod_spvar.runtime.options import OPTIONS

Method = TypeVar("Method", bound=Callable[..., Any])


def takes_options(method: Method) -> Method:
    signature = inspect.signature(method)
    *own, rest = signature.parameters.values()
    options = [
        rest.replace(name=name, kind=rest.KEYWORD_ONLY, default=None, annotation=rest.empty)
        for name in OPTIONS
    ]
    rest = rest.replace(name="child_keywords", annotation=rest.empty)
    method.__signature__ = signature.replace(parameters=[*own, *options, rest])  # type: ignore[attr-defined]
    lines = [f"    {name}: {option.meaning}" for name, option in OPTIONS.items()]
    lines.append("    **child_keywords: Passed to the child.")
    method.__doc__ = "\n".join([inspect.getdoc(method) or "", "", "Keyword Args:", *lines])
    return method
