"""Which BQM each call of a round gets.

Any child gets the shaped problem, at multiples of a small μ. For a machine that states its size,
that is only the foot of a ladder. The rungs above are the paper's Hamiltonian at rising penalties.
A round takes neighbouring rungs, and the next round moves towards the one that did best.
"""

from collections.abc import Sequence
from typing import Any

import dimod
import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import Samples, improves
from dimod_spvar.sources.child.learned import Learned
from dimod_spvar.sources.child.plain import Plain
from dimod_spvar.sources.child.shaping import Shape

# The penalties of the rungs 1, 2, ... Rung 0 is the shaped problem.
PLAIN_MUS = (1.0, 8.0, 64.0, 512.0)


class Ladder:
    """For one round, on a problem over bits. `anchor` is the best sample's, if there is one."""

    def __init__(
        self,
        problem: Problem,
        anchor: Floats | None,
        learned: Learned,
        room: int,
        options: Options,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._learned, self._room, self._options = problem, learned, room, options
        self._shape, self._rng = Shape(problem, learned, room, options, rng), rng
        self._anchor = anchor
        self._places: list[int] = []
        self._answers: list[tuple[int, Ints, Samples]] = []

    def rungs(self, multiples: Sequence[float], climbs: bool) -> list[tuple[Shape | Plain, float]]:
        """The form of each call, and its multiple of that form's μ."""
        shape, count, plain = self._shape, len(multiples), None
        if climbs:
            plain = Plain.within(self._problem, shape.centre, self._room, self._options)
        if plain is None:
            self._places = [0] * count
            return [(shape, multiple) for multiple in multiples]
        middle = min(max(self._learned.rung, 1), len(PLAIN_MUS) - 1)
        self._places = [middle - 1, middle, middle + 1]
        if count == 1:
            self._places = [self._places[self._rng.integers(3)]]
        return [(plain, PLAIN_MUS[k - 1]) if k > 0 else (shape, 1.0) for k in self._places]

    def pushed(self, form: Shape | Plain, multiple: float) -> tuple[dimod.BQM, dict[str, Any]]:
        """A call's BQM and keywords, with fields that drive the child away from the anchor."""
        bqm, hints = form.at(multiple)
        if push := self._learned.push * self._shape.scale / form.scale:
            fields = self._rng.normal(0, push, self._problem.size)
            if self._anchor is not None:
                fields += push * (2 * self._anchor - 1)
            bqm.add_linear_from_array(fields)
        return bqm, hints

    def note(self, position: int, bits: Ints, found: Samples) -> None:
        """A call's reads, and what descent made of them."""
        self._answers.append((self._places[position], bits, found))

    def learn(self, anchor: Samples) -> None:
        if not self._answers:
            return
        places, bits, found = zip(*self._answers, strict=True)
        if shaped := [each for place, each in zip(places, bits, strict=True) if not place]:
            self._shape.learn(np.concatenate(shaped))
        self._learned.review(Samples.joined(found), anchor)
        if not any(places):
            return
        ranks = [each.rank() for each in found]
        best = [p for p, rank in zip(places, ranks, strict=True) if not improves(min(ranks), rank)]
        if min(ranks)[0]:  # nothing is feasible, so the penalties may all be too small
            best = [max(places)]
        if len(places) > 1 or improves(min(ranks), anchor.rank()):
            self._learned.rung = min(best, key=lambda place: abs(place - self._learned.rung))
