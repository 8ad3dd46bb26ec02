"""Nothing is fixed."""

from dimod_spvar.neighbourhoods.request import Request
from dimod_spvar.sources.source import Box


def whole(request: Request) -> Box:
    return Box()
