"""Files written by the ``to_file`` of a CQM, or of a BQM."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dimod
import numpy as np
from dimod.serialization.fileview import read_header
from dimod.variables import deserialize_variable

from dimod_spvar.problems.files import packing

_MAGIC = b"DIMODCQM"
BQM_MAGIC = b"DIMODBQM"


def is_saved_model(data: bytes) -> bool:
    """Whether the data begins as dimod's saved models do."""
    return data.startswith((_MAGIC, BQM_MAGIC, b"DIMODQM", b"DIMODDQM"))


def parse_cqm(data: bytes) -> dimod.ConstrainedQuadraticModel:
    """Return the saved model, with its constraints in the order they were saved in."""
    if not data.startswith(_MAGIC):
        if is_saved_model(data):
            raise ValueError("this is a saved dimod model, but not a ConstrainedQuadraticModel")
        raise ValueError("this is not a file written by ConstrainedQuadraticModel.to_file")
    if _unpacked_size(data) > max(packing.LARGEST_UNPACKED, len(data)):
        limit = packing.gibibytes(packing.LARGEST_UNPACKED)
        raise ValueError(f"the saved CQM unpacks to more than the limit of {limit}")
    with _loading("CQM"):
        members = _checked_members(data)
        cqm = dimod.ConstrainedQuadraticModel.from_file(data)
        _restore_order(cqm, members)
    return cqm


def parse_bqm(data: bytes) -> dimod.BinaryQuadraticModel:
    """Return the saved model. The format has no checksum, and dimod's loader trusts each index."""
    if not data.startswith(BQM_MAGIC):
        raise ValueError("this is not a file written by BinaryQuadraticModel.to_file")
    with _loading("BQM"):
        header = read_header(file := io.BytesIO(data), BQM_MAGIC).data
        (size, pairs), bias = header["shape"], np.dtype(header["dtype"])
        start = file.tell() + bias.itemsize * (1 + size) + np.dtype(header["ntype"]).itemsize * size
        terms = np.frombuffer(data, [("to", header["itype"]), ("bias", bias)], 2 * pairs, start)
        if ((terms["to"] < 0) | (terms["to"] >= size)).any():
            raise ValueError("it couples a variable that it does not have")
        return dimod.BinaryQuadraticModel.from_file(data)


@contextmanager
def _loading(kind: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # Damage surfaces as errors of zipfile, zlib, json, struct and more.
        cause = " ".join(str(error).split())[:120]
        raise ValueError(f"the saved {kind} is cut off or damaged ({cause})") from None


def _unpacked_size(data: bytes) -> int:
    """What the archive's index claims, which zipfile never reads beyond; 0 if it is damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return 0


def _checked_members(data: bytes) -> list[str]:
    """List the archive, once it is safe to hand to dimod's loader, which trusts every size."""
    header = read_header(io.BytesIO(data), _MAGIC)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        damaged = archive.testzip()
        if damaged is not None:
            raise ValueError(f"{damaged!r} fails its checksum")
        if header.version == (2, 0):
            # Each variable has a type and two bounds: 17 bytes.
            claimed, room = header.data["num_variables"], archive.getinfo("varinfo").file_size // 17
            if not 0 <= claimed <= room:
                raise ValueError(f"its header claims {claimed} variables")
        return archive.namelist()


def _restore_order(cqm: dimod.ConstrainedQuadraticModel, members: list[str]) -> None:
    """dimod loads constraints in hash order, so one seed would give each process its own result."""
    saved = [name.split("/")[1] for name in members if name.startswith("constraints/")]
    labels = [deserialize_variable(json.loads(label)) for label in dict.fromkeys(saved)]
    reorder_constraints(cqm, labels)


def reorder_constraints(cqm: dimod.ConstrainedQuadraticModel, labels: list[Any]) -> None:
    """In place. `labels` has them all."""
    if labels == list(cqm.constraints):
        return
    removed = {}
    for label in reversed(list(cqm.constraints)):
        constraint = cqm.constraints[label]
        lhs, copy = constraint.lhs, dimod.QuadraticModel()
        copy.update(lhs)
        soft = {"weight": lhs.weight(), "penalty": lhs.penalty()} if lhs.is_soft() else {}
        removed[label] = (copy, constraint.sense, constraint.rhs, soft, lhs.is_discrete())
        cqm.remove_constraint(label)
    for label in labels:
        copy, sense, rhs, soft, discrete = removed[label]
        cqm.add_constraint_from_model(copy, sense, rhs, label, copy=False, **soft)
        cqm.constraints[label].lhs.mark_discrete(discrete)
