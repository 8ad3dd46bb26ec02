"""Which BQM each call of a round gets.

Any child gets the shaped problem, at multiples of a small μ. For a machine that states its size,
that is only the foot of a ladder. The rungs above are the paper's Hamiltonian at rising penalties.
"""

from collections.abc import Sequence
from typing import Any

import dimod
import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.sources.child.learned import Learned
from dimod_spvar.sources.child.plain import Plain
from dimod_spvar.sources.child.rungs import PLAIN_MUS, Rungs
from dimod_spvar.sources.child.shaping import Shape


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
        self._rungs: Rungs | None = None
        self._answers: list[tuple[int, Ints, Samples]] = []

    def forms(
        self, multiples: Sequence[float], rungs: Rungs | None, repeats: bool
    ) -> list[tuple[Shape | Plain, float]]:
        """The form of each call, and its multiple of that form's μ.

        Only a child that has `rungs` climbs. Unless the round `repeats`, it sends no BQM twice.
        """
        shape, count, plain = self._shape, len(multiples), None
        if not len(self._problem.constraints):
            multiples = multiples if repeats else [1.0]
        elif rungs is not None:
            plain = Plain.within(self._problem, shape.centre, self._room, self._options)
        if rungs is None or plain is None:
            self._places = [0] * len(multiples)
            return [(shape, multiple) for multiple in multiples]
        # A round of one call draws it from three, or no other rung would ever be tried.
        places = rungs.choose(count) if count > 1 else [int(self._rng.choice(rungs.choose(3)))]
        self._rungs, self._places = rungs, places if repeats else sorted(set(places))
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
        if self._rungs is not None:
            self._rungs.review([(k, each.rank()) for k, _, each in self._answers])
