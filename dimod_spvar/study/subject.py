"""The model that a study is about, with the paper's normalisation."""

import copy
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Self

import dimod
import numpy as np
from numpy.typing import ArrayLike

from dimod_spvar.composites.folded import Folded, is_auto
from dimod_spvar.problems import QAP, QKP, Instance
from dimod_spvar.problems.files.cqm_file import reorder_constraints


@dataclass(frozen=True)
class Subject:
    """A CQM, and the QAP, the QKP or the BQM that it stands for, if any.

    Attributes:
        sign: Turns an energy of the CQM into the objective in the instance's own sign.
        scale: What the objective is divided by.
    """

    name: str
    cqm: dimod.ConstrainedQuadraticModel
    problem: QAP | QKP | None
    sign: int
    scale: float
    bqm: dimod.BinaryQuadraticModel | None = None

    @classmethod
    def of(cls, given: Any, penalty: Any = None) -> Self:
        name, bqm = "", given if isinstance(given, dimod.BinaryQuadraticModel) else None
        if isinstance(given, Instance) and given.bqm is not None:
            name, bqm, penalty = given.path.stem, given.bqm, "auto" if penalty is None else penalty
        if penalty is not None and not (is_auto(penalty) and bqm is not None):
            raise TypeError("penalty can only be 'auto', and goes with a BQM")
        if bqm is not None:
            if penalty is None:
                raise TypeError("problem is a BQM; pass penalty='auto' to find its constraints")
            (folded := Folded(bqm)).warn_if_unconstrained()
            cqm, problem, maximize = folded.cqm, None, False
        elif isinstance(given, Instance):
            cqm, problem, maximize = given.cqm, given.problem, given.maximize
            name = given.path.stem if problem is None else problem.name
        elif isinstance(given, QAP | QKP):
            name, cqm, problem, maximize = given.name, given.to_cqm(), given, isinstance(given, QKP)
        elif isinstance(given, dimod.ConstrainedQuadraticModel):
            cqm, problem, maximize = given, None, False
        else:
            raise TypeError(
                "problem must be a QAP, a QKP, a ConstrainedQuadraticModel, a BQM or what "
                f"dimod_spvar.problems.read returns, not {type(given).__name__}"
            )
        name = "".join(c if c.isprintable() else " " for c in name).strip()
        return cls(name, cqm, problem, -1 if maximize else 1, _scale(problem, cqm) or 1.0, bqm)

    @property
    def has_inequalities(self) -> bool:
        return any(c.sense is not dimod.sym.Sense.Eq for c in self.cqm.constraints.values())

    def fingerprint(self) -> str:
        """The same for the same numbers, whatever the file's name or the model's labels."""
        return _digest(self._numbers())

    def constraint_digests(self) -> list[str]:
        return [
            _digest(_constraint_numbers(self.cqm, c))[:12] for c in self.cqm.constraints.values()
        ]

    def in_order(self, digests: Sequence[str] | None) -> Self:
        """With its constraints in a folder's order, since dimod loads saved ones in any order."""
        if not digests or digests == (own := self.constraint_digests()):
            return self
        if sorted(digests) != sorted(own):
            return self  # another model, which its fingerprint shows
        labels: dict[str, list[Any]] = {}
        for digest, label in zip(own, self.cqm.constraints, strict=True):
            labels.setdefault(digest, []).append(label)
        cqm = copy.deepcopy(self.cqm)
        reorder_constraints(cqm, [labels[digest].pop(0) for digest in digests])
        return replace(self, cqm=cqm)

    def _numbers(self) -> Iterator[ArrayLike]:
        if isinstance(self.problem, QAP):
            yield from (self.problem.a, self.problem.b)
        elif isinstance(self.problem, QKP):
            yield from (self.problem.profits, self.problem.weights, self.problem.capacity)
        else:
            yield from _cqm_numbers(self.cqm)
        if self.bqm is not None:  # its penalties are no part of the CQM
            linear, pairs, offset = self.bqm.to_numpy_vectors(self.bqm.variables, sort_indices=True)
            yield from (linear, *pairs, offset)


def _scale(problem: QAP | QKP | None, cqm: dimod.ConstrainedQuadraticModel) -> float:
    """Each of a QAP's matrices is divided by its own maximum; anything else, by its largest."""
    if isinstance(problem, QAP):
        return float(np.abs(problem.a).max() * np.abs(problem.b).max())
    biases = chain(cqm.objective.iter_linear(), cqm.objective.iter_quadratic())
    return float(max((abs(term[-1]) for term in biases), default=0))


def _digest(parts: Iterable[ArrayLike]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        array = np.asarray(part, dtype="<f8") + 0.0  # -0.0 has other bytes than 0.0
        digest.update(f"{array.size}:".encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()


def _cqm_numbers(cqm: dimod.ConstrainedQuadraticModel) -> Iterator[ArrayLike]:
    yield [
        (cqm.lower_bound(v), cqm.upper_bound(v), cqm.vartype(v) is dimod.SPIN)
        for v in cqm.variables
    ]
    yield from _terms(cqm, cqm.objective)
    for constraint in cqm.constraints.values():
        yield from _constraint_numbers(cqm, constraint)


def _constraint_numbers(
    cqm: dimod.ConstrainedQuadraticModel, constraint: dimod.sym.Comparison
) -> Iterator[ArrayLike]:
    lhs, sense = constraint.lhs, ("<=", ">=", "==").index(constraint.sense.value)
    yield sense, constraint.rhs, lhs.weight(), lhs.penalty() == "quadratic"
    yield from _terms(cqm, lhs)


def _terms(cqm: dimod.ConstrainedQuadraticModel, expression: Any) -> Iterator[ArrayLike]:
    position = {v: cqm.variables.index(v) for v in expression.variables}
    yield expression.offset
    yield sorted((position[v], bias) for v, bias in expression.iter_linear())
    pairs = expression.iter_quadratic()
    yield sorted((*sorted((position[u], position[v])), bias) for u, v, bias in pairs)
