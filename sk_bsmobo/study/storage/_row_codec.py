"""Translate between a study's records and the plain rows and header that are stored."""

import json
import math
from collections.abc import Collection
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ..records._output_spec import Outputs, OutputSpec, Target
from ..records._point_record import Record
from ..records._related import RelatedResult
from ..space._unit_cube import Space
from ._schema import Header, RelatedRow, Row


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


def describe_outputs(outputs: Outputs) -> dict[str, str]:
    roles = ["target" if isinstance(one, Target) else one for one in outputs.directions]
    roles += ["constraint"] * (len(outputs.names) - outputs.n_objectives)
    return dict(zip(outputs.names, roles, strict=True))


def header(
    study_id: str, space: Space, outputs: Outputs | None, backfill: dict[str, Any]
) -> Header:
    return Header(
        id=study_id,
        variables=space.kinds,
        outputs=None if outputs is None else describe_outputs(outputs),
        named_outputs=outputs is not None and outputs.named,
        backfill=json.loads(json.dumps(backfill, default=repr)),
        conditional=_conditional(space),
    )


def _conditional(space: Space) -> list[str]:
    return list(compress(space.names, space.conditions.conditional))


def read_variables(header: Header, space: Space, given: dict[str, Any]) -> dict[str, Any]:
    """Return the values of variables that rows may lack; raise ValueError for another study."""
    stored, ours = header["variables"], space.kinds
    numeric = dict(zip(space.names, space.numeric, strict=True))
    if not all(
        name in ours and _may_become(stored[name], ours[name], numeric[name]) for name in stored
    ):
        raise ValueError(f"other variables: {_brief(stored)}, not {_brief(ours)}")
    added = [name for name in ours if name not in stored]
    # A conditional variable needs a value only if a stored point has it, which reading finds out.
    if lacking := [name for name in added if name not in (*given, *_conditional(space))]:
        raise ValueError(
            f"other variables: {_brief(stored)}, not {_brief(ours)}. To add {lacking[0]!r} to it, "
            f"give the value that it had so far: backfill={{{lacking[0]!r}: value}}"
        )
    filled = {name: _tuples(value) for name, value in header.get("backfill", {}).items()}
    for name, value in filled.items():
        if given.get(name, value) != value:
            raise ValueError(
                f"{name!r} = {value!r} for its earlier points, not {given[name]!r}. "
                "Correct those with tell(ids=)"
            )
    may_lack = [*added, *header.get("conditional", [])]
    return filled | {name: given[name] for name in may_lack if name in given}


def _may_become(stored: str, kind: str, numeric: bool) -> bool:
    """Choices may gain or lose an order, and numbers their levels."""
    kinds = {stored, kind}
    return (
        len(kinds) == 1
        or kinds == {"Ordinal", "Categorical"}
        or (kinds == {"Ordinal", "Real"} and numeric)
    )


def read_outputs(header: Header, spec: OutputSpec) -> Outputs | None:
    """Return the outputs that the header settles; raise ValueError if it is another study's."""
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


def _by_name(variables: Collection[str], space: Space, outputs: Outputs) -> tuple[np.ndarray, ...]:
    """Index a Jacobian in the order of sorted names, so that reordering a dict changes nothing."""
    columns = [j for j in np.argsort(space.names) if space.names[j] in variables]
    return np.ix_(np.argsort(outputs.names), columns)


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
    cells, gradient = space.cells(record.x), None
    if outputs is not None and record.gradient is not None:
        gradient = record.gradient[_by_name(cells, space, outputs)].astype("<f8").tobytes()
    return Row(
        id=record.id,
        position=record.position,
        batch=record.batch,
        status=record.status,
        x=json.dumps(cells, default=repr),
        y=_values_to_json(record.y, outputs),
        std=_values_to_json(record.std, outputs),
        gradient=gradient,
        error=record.error and record.error.encode(errors="backslashreplace").decode(),
        seconds=record.seconds,
        owner=record.owner,
        deaths=record.deaths,
        extras=json.dumps(record.extras) if record.extras else None,
    )


def _cells(text: str) -> dict[str, Any]:
    return {name: _tuples(cell) for name, cell in json.loads(text).items()}


def from_row(row: Row, space: Space, outputs: Outputs | None, backfill: dict[str, Any]) -> Record:
    cells = _cells(row.x)
    gradient = None
    if outputs is not None and row.gradient is not None:
        gradient = np.full((len(outputs.names), len(space.names)), np.nan)
        stored = np.frombuffer(row.gradient, "<f8").reshape(len(outputs.names), len(cells))
        gradient[_by_name(cells, space, outputs)] = stored
    return Record(
        id=row.id,
        position=row.position,
        batch=row.batch,
        status=row.status,
        x=space.from_cells(backfill | cells),
        y=_values_from_json(row.y, outputs),
        std=_values_from_json(row.std, outputs),
        gradient=gradient,
        error=row.error,
        seconds=row.seconds,
        owner=row.owner,
        deaths=row.deaths,
        extras=json.loads(row.extras) if row.extras else None,
    )


def to_related_row(result: RelatedResult, space: Space) -> RelatedRow:
    x = json.dumps(space.cells(result.x), default=repr)
    return RelatedRow(result.source, x, json.dumps(result.y))


def from_related_row(row: RelatedRow, space: Space, backfill: dict[str, Any]) -> RelatedResult:
    return RelatedResult(row.source, space.from_cells(backfill | _cells(row.x)), json.loads(row.y))
