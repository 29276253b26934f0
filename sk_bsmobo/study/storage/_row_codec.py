"""Translate between a study's records and the plain rows and header that are stored."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._output_spec import Outputs, OutputSpec, Target
from .._point_record import Record
from ..space._unit_cube import Space
from ._schema import Header, Row


def check_storable(space: Space) -> None:
    for j, labels in space.labels.items():
        for label in labels:
            try:
                same = _tuples(json.loads(json.dumps(label))) == label
            except TypeError:
                same = False
            if not same:
                raise ValueError(
                    f"The category {label!r} of {space.names[j]!r} cannot be stored. Use strings, "
                    "numbers, booleans, None or tuples of them, and look objects up by name."
                )


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def describe_variables(space: Space) -> dict[str, str]:
    kinds = (type(variable).__name__ for variable in space.variables)
    return dict(zip(space.names, kinds, strict=True))


def describe_outputs(outputs: Outputs) -> dict[str, str]:
    roles = ["target" if isinstance(one, Target) else one for one in outputs.directions]
    roles += ["constraint"] * (len(outputs.names) - outputs.n_objectives)
    return dict(zip(outputs.names, roles, strict=True))


def header(study_id: str, space: Space, outputs: Outputs | None) -> Header:
    return Header(
        id=study_id,
        variables=describe_variables(space),
        outputs=None if outputs is None else describe_outputs(outputs),
        named_outputs=outputs is not None and outputs.named,
    )


def read_header(header: Header, space: Space, spec: OutputSpec) -> Outputs | None:
    """Return the outputs that the header settles; raise ValueError if it is another study's."""
    if header["variables"] != (ours := describe_variables(space)):
        raise ValueError(f"other variables: {_brief(header['variables'])}, not {_brief(ours)}")
    if (stored := header["outputs"]) is None:
        return None
    if not spec.constraints_given and not header["named_outputs"]:
        spec.n_counted = list(stored.values()).count("constraint")  # as a pymoo Problem had them
    try:
        outputs = spec.resolve(list(stored) if header["named_outputs"] else None, len(stored))
    except ValueError:
        outputs = spec.provisional()
    if stored != (ours := describe_outputs(outputs)):
        raise ValueError(f"other outputs: {_brief(stored)}, not {_brief(ours)}")
    return replace(outputs, named=header["named_outputs"])


def _brief(kinds: dict[str, str]) -> str:
    return str(kinds) if len(kinds) <= 20 else f"{len(kinds)} of them, from {next(iter(kinds))!r}"


def _by_name(space: Space, outputs: Outputs) -> tuple[np.ndarray, ...]:
    """Index a Jacobian in the order of sorted names, so that reordering a dict changes nothing."""
    return np.ix_(np.argsort(outputs.names), np.argsort(space.names))


def _values_to_json(values: np.ndarray | None, outputs: Outputs | None) -> str | None:
    if values is None or outputs is None:
        return None
    cells = [None if math.isnan(value) else value for value in values.tolist()]
    return json.dumps(dict(zip(outputs.names, cells, strict=True)))


def _values_from_json(text: str | None, outputs: Outputs | None) -> np.ndarray | None:
    if text is None or outputs is None:
        return None
    cells = json.loads(text)
    return np.array([cells[name] for name in outputs.names], dtype=float)


def to_row(record: Record, space: Space, outputs: Outputs | None) -> Row:
    gradient = None
    if outputs is not None and record.gradient is not None:
        gradient = record.gradient[_by_name(space, outputs)].astype("<f8").tobytes()
    return Row(
        id=record.id,
        position=record.position,
        batch=record.batch,
        status=record.status,
        x=json.dumps(space.cells(record.x), default=repr),
        y=_values_to_json(record.y, outputs),
        std=_values_to_json(record.std, outputs),
        gradient=gradient,
        error=record.error and record.error.encode(errors="backslashreplace").decode(),
        seconds=record.seconds,
        owner=record.owner,
        started=record.started,
        deaths=record.deaths,
    )


def from_row(row: Row, space: Space, outputs: Outputs | None) -> Record:
    cells = {name: _tuples(cell) for name, cell in json.loads(row.x).items()}
    gradient = None
    if outputs is not None and row.gradient is not None:
        gradient = np.empty((len(outputs.names), len(cells)))
        stored = np.frombuffer(row.gradient, "<f8").reshape(gradient.shape)
        gradient[_by_name(space, outputs)] = stored
    return Record(
        id=row.id,
        position=row.position,
        batch=row.batch,
        status=row.status,
        x=space.from_cells(cells),
        y=_values_from_json(row.y, outputs),
        std=_values_from_json(row.std, outputs),
        gradient=gradient,
        error=row.error,
        seconds=row.seconds,
        owner=row.owner,
        started=bool(row.started),
        deaths=row.deaths,
    )
