"""Optional dependencies."""

from importlib import import_module
from types import ModuleType


def require(module: str, *, extra: str, needed_by: str) -> ModuleType:
    """Import a module, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        advice = f"pip install 'dimod-spvar[{extra}]'"
        raise ImportError(f"{needed_by} needs {module}: {advice}") from None
