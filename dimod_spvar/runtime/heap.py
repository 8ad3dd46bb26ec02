"""A binary heap for kernels: `items` in an array, ordered by `keys[item]`, least first."""

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import helper


@helper
def rise(items: Ints, places: Ints, keys: Floats, item: int, place: int) -> None:
    """Put an item at this place or above. `places` says where each item is."""
    while place > 0 and keys[items[(place - 1) // 2]] > keys[item]:
        items[place] = items[(place - 1) // 2]
        places[items[place]] = place
        place = (place - 1) // 2
    items[place], places[item] = item, place


@helper
def pop(items: Ints, places: Ints, keys: Floats, size: int) -> int:
    """Take the first of `size` items. Its place becomes -1."""
    first, item, place = items[0], items[size - 1], 0
    while 2 * place + 2 < size:
        child = 2 * place + 1
        if child + 2 < size and keys[items[child + 1]] < keys[items[child]]:
            child += 1
        if keys[items[child]] >= keys[item]:
            break
        items[place] = items[child]
        places[items[place]], place = place, child
    items[place], places[item] = item, place
    places[first] = -1
    return first
