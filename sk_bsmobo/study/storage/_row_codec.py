"""Translate between a study's records and the plain rows and header that are stored."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from .._output_spec import Outputs, OutputSpec
from .._point_record import Record
from ..space._unit_cube import Space
from ._schema import Row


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
    roles = [*outputs.directions, *["constraint"] * (len(outputs.names) - outputs.n_objectives)]
    return dict(zip(outputs.names, roles, strict=True))


def read_header(header: dict[str, Any], space: Space, spec: OutputSpec) -> Outputs | None:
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


def to_row(record: Record, space: Space, outputs: Outputs | None) -> Row:
    y = gradient = None
    if outputs is not None and record.y is not None:
        y = json.dumps(dict(zip(outputs.names, record.y.tolist(), strict=True)))
        if record.gradient is not None:
            gradient = record.gradient[_by_name(space, outputs)].astype("<f8").tobytes()
    x = json.dumps(space.cells(record.x), default=repr)
    error = record.error and record.error.encode(errors="backslashreplace").decode()
    place = record.id, record.position, record.batch
    return Row(*place, record.status, x, y, gradient, error, record.seconds, record.owner)


def from_row(row: Row, space: Space, outputs: Outputs | None) -> Record:
    cells = {name: _tuples(cell) for name, cell in json.loads(row.x).items()}
    y = gradient = None
    if outputs is not None and row.y is not None:
        values = json.loads(row.y)
        y = np.array([values[name] for name in outputs.names])
        if row.gradient is not None:
            gradient = np.empty((len(y), len(cells)))
            stored = np.frombuffer(row.gradient, "<f8").reshape(gradient.shape)
            gradient[_by_name(space, outputs)] = stored
    return Record(**{**row._asdict(), "x": space.from_cells(cells), "y": y, "gradient": gradient})
