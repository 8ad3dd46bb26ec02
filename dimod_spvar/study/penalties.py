"""The penalties of a study or a trial. Those that are chosen are stored, and never chosen again."""

import hashlib
import json
import re
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dimod_spvar.composites.call import Mus
from dimod_spvar.composites.folded import NOTHING_FOUND
from dimod_spvar.composites.penalties import settle_penalties
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.discrete import discrete
from dimod_spvar.penalties.weights import CURE
from dimod_spvar.runtime.options import Encodings, Weights, by_place, checked, for_model
from dimod_spvar.study.subject import Subject


class Penalties:
    """The weights go by the place of each constraint, since a label may be random, or not JSON.

    `stored` is what `to_json` gave for the folder, and is empty for a new one.
    """

    def __init__(
        self, subject: Subject, given: Weights, folder: Path, stored: Mapping[str, Any]
    ) -> None:
        given = checked({"penalty_weights": given}, published=True)["penalty_weights"]
        self._cqm, self._labels = subject.cqm, list(subject.cqm.constraints)
        self._given, self._is_new = given, not stored
        self._mus: list[float] | None = stored.get("chosen_mus")
        self._weights: list[float] | None = stored.get("penalty_weights")
        self._are_chosen = bool(stored.get("weights_are_chosen"))
        if isinstance(given, Mapping):
            own = by_place("penalty_weights", given, self._labels)
            weights = _unless_ones([own.get(k, 1.0) for k in range(len(self._labels))])
            differs, self._weights = weights != self._weights, weights
        else:
            differs = not self._are_chosen and (given == "auto" or self._weights is not None)
        if stored and differs:
            raise ValueError(
                f"{folder} holds runs with other settings: it differs in penalty_weights; repeat "
                "those settings, or choose another folder"
            )

    @property
    def weights(self) -> dict[Hashable, float] | None:
        return (
            None if self._weights is None else dict(zip(self._labels, self._weights, strict=True))
        )

    def settle(self, mus: Mus, **options: Any) -> list[float]:
        """Choose what is still open, and warn if the penalties can't suit the model."""
        wanted = (self._mus or mus) if mus == "auto" else mus
        if self._are_chosen and isinstance(wanted, list):
            return wanted
        options["penalty_weights"] = self._given if self._is_new else self.weights or {}
        model = discrete(from_cqm(self._cqm))
        found = settle_penalties(
            model, for_model(checked(options, published=True), self._labels), wanted
        )
        if found.weights is not None and not isinstance(options["penalty_weights"], Mapping):
            self._weights, self._are_chosen = _unless_ones(found.weights.tolist()), True
        if mus == "auto":
            self._mus = found.mus
        return found.mus

    def to_json(self) -> dict[str, Any]:
        return {
            "penalty_weights": self._weights,
            "weights_are_chosen": self._are_chosen,
            "chosen_mus": self._mus,
        }


def encoding_name(subject: Subject, given: Encodings) -> str:
    """A mapping is named by the encodings in it, and by a digest of which constraint has which."""
    given = checked({"slack_encoding": given}, published=True)["slack_encoding"] or "binary"
    if isinstance(given, str):
        return given
    labels = list(subject.cqm.constraints)
    own = by_place("slack_encoding", given, labels)
    names = [own.get(place, "binary") for place in range(len(labels))]
    if len(set(names)) < 2:
        return min(names, default="binary")
    digest = hashlib.sha256(json.dumps(names).encode()).hexdigest()[:8]
    return "+".join(sorted(set(names))) + f".{digest}"


@contextmanager
def without_repeated_warnings() -> Iterator[None]:
    """Nothing feasible is a result here, and the penalties have been warned of once."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", f"no sample is feasible|{NOTHING_FOUND}|.*{re.escape(CURE)}"
        )
        yield


def _unless_ones(weights: list[float]) -> list[float] | None:
    return weights if set(weights) - {1} else None
