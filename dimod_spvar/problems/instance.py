"""One loader for every kind of model file."""

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import dimod

from dimod_spvar.problems.files import coo_file
from dimod_spvar.problems.files.building import build_cqm
from dimod_spvar.problems.files.caps import Caps
from dimod_spvar.problems.files.cqm_file import BQM_MAGIC, is_saved_model, parse_bqm, parse_cqm
from dimod_spvar.problems.files.curves import Curve
from dimod_spvar.problems.files.draft import Draft, file_name
from dimod_spvar.problems.files.formats import (
    named_format,
    numeric_format,
    refuse_ampl,
    unpacked_name,
)
from dimod_spvar.problems.files.logic import spell_out
from dimod_spvar.problems.files.lp_bulk import read_usual_lp
from dimod_spvar.problems.files.lp_file import parse_lp
from dimod_spvar.problems.files.mps_bulk import read_usual_mps
from dimod_spvar.problems.files.mps_file import parse_mps
from dimod_spvar.problems.files.numbers import has_numbers, parse_numbers
from dimod_spvar.problems.files.packing import read_bytes
from dimod_spvar.problems.files.qap_file import parse_qap, read_qap_solution
from dimod_spvar.problems.files.qkp_file import parse_qkp
from dimod_spvar.problems.files.qplib_file import parse_qplib
from dimod_spvar.problems.files.ranges import WIDEST
from dimod_spvar.problems.files.solution_file import format_solution, parse_solution
from dimod_spvar.problems.files.switches import with_switches
from dimod_spvar.problems.files.table import tabulate
from dimod_spvar.problems.files.text import StrPath, decode, naming, quoted, read_text
from dimod_spvar.problems.files.words import Unusual
from dimod_spvar.problems.qap import QAP
from dimod_spvar.problems.qkp import QKP

_FORMATS = ("qap", "qkp", "lp", "cqm", "mps", "qplib", "bqm", "coo")
_KINDS = "an LP, MPS, QPLIB, QAPLIB, QKP, COO, saved CQM or saved BQM file"
_PARSERS = {"lp": parse_lp, "mps": parse_mps, "qplib": parse_qplib}
_BULK_READERS = {"lp": read_usual_lp, "mps": read_usual_mps}
# Below this many characters, arrays cost more than they save.
_LEAST_BULK = 10_000


@dataclass(frozen=True)
class Reference:
    """The best known answer to an instance.

    Attributes:
        value: Its objective, in the file's own sign.
        solution: Its permutation, where that is known.
        path: The file that gave it.
    """

    value: float
    solution: list[int] | None
    path: Path


@dataclass(frozen=True, eq=False)
class Instance:
    """What :func:`read` found in a file.

    Attributes:
        path: The file.
        format: ``"lp"``, ``"mps"``, ``"qplib"``, ``"qap"``, ``"qkp"``, ``"cqm"``, ``"bqm"`` or
            ``"coo"``.
        maximize: Whether the file maximises. :attr:`cqm` always minimises, so the file's
            objective is then the negative of a sample's energy.
    """

    path: Path
    format: str
    maximize: bool
    _model: QAP | QKP | dimod.ConstrainedQuadraticModel | dimod.BQM = field(repr=False)
    _stated_optimum: float | None = field(default=None, repr=False)
    _curves: Sequence[Curve] = field(default=(), repr=False)
    _caps: Caps | None = field(default=None, repr=False)
    _premises: Mapping[str, set[str]] = field(default_factory=dict, repr=False)

    @property
    def problem(self) -> QAP | QKP | None:
        """The QAP or QKP; ``None`` for the other formats."""
        return self._model if isinstance(self._model, QAP | QKP) else None

    @property
    def bqm(self) -> dimod.BinaryQuadraticModel | None:
        """The model of a saved BQM or of COO text; ``None`` for the other formats."""
        return self._model if isinstance(self._model, dimod.BinaryQuadraticModel) else None

    @cached_property
    def cqm(self) -> dimod.ConstrainedQuadraticModel:
        """The model to sample, built on first use. That of a :attr:`bqm` has no constraints."""
        if self.bqm is not None:
            return dimod.ConstrainedQuadraticModel.from_bqm(self.bqm)
        with naming(self.path):
            return self._model if self.problem is None else self.problem.to_cqm()

    @cached_property
    def variables(self) -> list[Hashable]:
        """The file's own variables: those of :attr:`cqm`, without any that we added."""
        return [v for v in self.cqm.variables if self.format not in _PARSERS or isinstance(v, str)]

    @property
    def capped(self) -> list[Hashable]:
        """The variables that :attr:`cqm` holds within :attr:`cap` of 0, though the file doesn't."""
        return list(dict.fromkeys(name for name, _ in self._caps.sides)) if self._caps else []

    @property
    def cap(self) -> float:
        """The bound that is assumed for the :attr:`capped` variables; infinite if there is none."""
        return self._caps.size if self._caps else math.inf

    def with_cap(self, cap: float) -> "Instance":
        """Return the same file with another :attr:`cap`. Its model has the same variables."""
        if not 0 <= cap <= WIDEST:
            raise ValueError(f"cap must be from 0 to {WIDEST:.0e}, not {cap!r}")
        with naming(self.path):
            return _built(self.path, self.format, self._caps.draft, cap) if self._caps else self

    def sufficient_cap(self, energy: float) -> float:
        """Return a cap that cuts off no solution of at most this energy, or else infinity.

        If that is at most :attr:`cap` for a feasible sample's energy, an optimum or a bound that
        is proven for :attr:`cqm` holds for the file too.
        """
        return self._caps.sufficient(energy) if self._caps else 0.0

    def constraint_name(self, label: Hashable) -> Hashable:
        """Return the file's name for a constraint of :attr:`cqm`, which may be one of its parts."""
        return file_name(label) if self.format in _PARSERS else label

    def read_solution(
        self, path: StrPath, *, strict: bool = True, encoding: str | None = None
    ) -> dict[Hashable, float]:
        """Return the sample of :attr:`cqm` in a ``name value`` file. It may be infeasible.

        Args:
            strict: If false, names that the model no longer has are ignored with one warning, as
                long as it has most of them.
            encoding: As for :func:`read`.

        Raises:
            ValueError: The file is damaged, or has a name or a value that the model does not.
        """
        cqm = self.cqm
        with naming(path) as notes:
            values = parse_solution(read_text(path, notes, encoding), cqm, self.variables, strict)
        for curve in self._curves:  # A cost is ours to work out. At a jump it is the better one.
            x = values[curve.operand]
            values.setdefault(curve.result, curve.reach(x, x)[self.maximize])
        return with_switches(cqm, values)

    def write_solution(self, path: StrPath, sample: Mapping[Hashable, float]) -> None:
        """Save a sample of :attr:`cqm` as a ``name value`` file."""
        text = format_solution({v: sample[v] for v in self.variables})
        Path(path).write_text(text, encoding="utf-8", newline="\n")

    def reference(self) -> Reference | None:
        """Return the answer in the ``.sln`` beside a QAPLIB file, or else in its header.

        Raises:
            ValueError: The ``.sln`` is damaged or does not match the instance.
        """
        if isinstance(self._model, QAP):
            for suffix in ".sln", ".SLN", ".Sln":
                beside = unpacked_name(self.path).with_suffix(suffix)
                if beside.is_file():
                    solution = read_qap_solution(beside, self._model)
                    return Reference(self._model.value(solution), solution, beside)
        if self._stated_optimum is None:
            return None
        return Reference(self._stated_optimum, None, self.path)


def read(
    path: StrPath,
    format: str | None = None,
    *,
    encoding: str | None = None,
    vartype: dimod.typing.VartypeLike | None = None,
) -> Instance:
    """Read an LP, MPS, QPLIB, QAPLIB, QKP or COO file, or a saved CQM or BQM, told by its content.

    Args:
        path: The file, which may be compressed with gzip, bzip2 or xz.
        format: One of those of :attr:`Instance.format`, to say which it is.
        encoding: Of the text, such as ``"cp1251"``. Without it, UTF-8, UTF-16, UTF-32, cp932 and
            Latin-1 are told by the content.
        vartype: ``"BINARY"`` or ``"SPIN"``, for COO text that has no header to say so.

    Raises:
        ValueError: The file is cut off, damaged, ambiguous or too large, or has something that
            a CQM cannot hold. The message is one line that names the file and the cause.
        OSError: The file cannot be opened.

    Warns:
        UserWarning: Some variables had to be :attr:`~Instance.capped`, or the encoding is in doubt.
    """
    if format is not None and format not in _FORMATS:
        raise ValueError(f"format must be one of {', '.join(_FORMATS)}, not {format!r}")
    path, vartype = Path(path), None if vartype is None else dimod.as_vartype(vartype)
    with naming(path) as notes:
        data = read_bytes(path)
        if format == "bqm" or (format is None and data.startswith(BQM_MAGIC)):
            return Instance(path, "bqm", False, parse_bqm(data))
        if format == "cqm" or (format is None and is_saved_model(data)):
            return Instance(path, "cqm", False, parse_cqm(data))
        refuse_ampl(data)
        text = decode(data, notes, encoding)
        del data
        plain = unpacked_name(path)
        is_coo = vartype or plain.suffix.lower() == ".coo" or coo_file.has_header(text)
        if format == "coo" or (format is None and is_coo):
            return Instance(path, "coo", False, coo_file.parse_coo(text, vartype))
        for usual, reader in _BULK_READERS.items():
            with suppress(Unusual):
                if format in (None, usual) and len(text) > _LEAST_BULK:
                    table = reader(text)
                    del text
                    return Instance(path, usual, table.maximize, build_cqm(table))
        format = format or named_format(text, plain)
        if format in _PARSERS:
            draft = _PARSERS[format](text)
            del text
            instance = _built(path, format, draft)
            if instance.capped:
                _warn_of_caps(instance)
            return instance
        if format is None and not has_numbers(text):
            raise ValueError(f"this is not {_KINDS}")
        try:
            numbers = parse_numbers(text)
            format = format or numeric_format(numbers, plain)
        except ValueError:
            if format is None and coo_file.has_terms(text):
                raise ValueError(coo_file.NO_VARTYPE) from None
            raise
        if format == "qkp":
            return Instance(path, "qkp", True, parse_qkp(numbers, plain.stem))
        return Instance(path, "qap", False, *parse_qap(numbers, plain.stem))


def _built(path: Path, format: str, draft: Draft, cap: float | None = None) -> Instance:
    plain, caps = spell_out(draft, cap)
    cqm = build_cqm(tabulate(plain))
    return Instance(
        path,
        format,
        draft.maximize,
        cqm,
        _curves=draft.curves,
        _caps=caps,
        _premises=plain.premises,
    )


def _warn_of_caps(instance: Instance) -> None:
    first, *others = instance.capped
    warnings.warn(
        f"a cap of {instance.cap:g} is assumed for {quoted(first)}"
        f"{f' and {len(others)} more' if others else ''}, which {instance.path} leaves unbounded. "
        "An optimum, a bound or infeasibility that is proven for the CQM may not hold for the "
        "file; dimod_spvar.problems.solve widens that upper bound as needed",
        stacklevel=3,
    )
