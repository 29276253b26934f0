"""Bounds, candidates and linear constraints as plain data that JSON can hold, and back."""

from collections.abc import Mapping
from types import NoneType
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint

from ..._utils._frames import column_names, is_blank
from ..._utils._headings import has_stacked_headings
from ._bounds import read_bounds
from ._candidates import candidate_table
from ._descriptors import numeric_part
from ._rules import dense_matrix, listed
from ._variables import Categorical, Identifier, Integer, Ordinal, Real, Variable

Data = dict[str, Any]


def _plain(value: Any) -> Any:
    """Return a cell as JSON holds it. What it cannot hold, such as a date, becomes its text."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple | list):
        return [_plain(part) for part in value]
    if isinstance(value, str | int):
        return value
    if is_blank(value):
        return None
    return value if isinstance(value, float) else str(value)


def _restored(value: Any) -> Any:
    return tuple(map(_restored, value)) if isinstance(value, list) else value


def _finite_or_none(values: np.ndarray) -> list[Any]:
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()


def bounds_as_data(bounds: Any) -> Data | None:
    if bounds is None:
        return None
    variables = [
        {"name": name, **_variable_as_data(variable), **_when_as_data(variable)}
        for name, variable in read_bounds(bounds).items()
    ]
    return {"named": isinstance(bounds, Mapping), "variables": variables}


def _when_as_data(variable: Variable) -> Data:
    when = {name: _plain(values) for name, values in (variable.when or {}).items()}
    return {"when": when} if when else {}


def _variable_as_data(variable: Variable) -> Data:
    if isinstance(variable, Ordinal):
        return {"kind": "Ordinal", "levels": _plain(variable.levels)}
    if isinstance(variable, Categorical):
        kind = "Identifier" if isinstance(variable, Identifier) else "Categorical"
        data: Data = {"kind": kind, "choices": _plain(variable.choices)}
        if variable.descriptors is not None:
            table = numeric_part(variable.descriptors)
            rows = _finite_or_none(table.to_numpy())
            if table.size:
                data["descriptors"] = {"columns": list(map(str, table.columns)), "rows": rows}
        return data
    convert = int if isinstance(variable, Integer) else _written
    return {
        "kind": "Integer" if isinstance(variable, Integer) else "Real",
        "low": convert(variable.low),
        "high": convert(variable.high),
        "log": bool(variable.log),
        "step": None if variable.step is None else convert(variable.step),
    }


def _written(number: Any) -> float:
    """Keep an int as it is, and float32's 0.1 as 0.1."""
    if isinstance(number, int):
        return number
    return float(str(number) if isinstance(number, np.floating) else number)


def bounds_from_data(data: Data | None) -> dict[str, Variable] | list[Variable] | None:
    if data is None:
        return None
    variables = {one["name"]: _variable_from_data(one) for one in data["variables"]}
    return variables if data["named"] else list(variables.values())


def _variable_from_data(data: Data) -> Variable:
    kind = data["kind"]
    when = {name: _restored(values) for name, values in data.get("when", {}).items()}
    if kind == "Ordinal":
        return Ordinal(_restored(data["levels"]), when=when)
    if kind == "Identifier":
        return Identifier(_restored(data["choices"]), when=when)
    if kind == "Categorical":
        choices, descriptors = _restored(data["choices"]), None
        if table := data.get("descriptors"):
            index = pd.Index(choices, dtype=object, tupleize_cols=False)
            descriptors = pd.DataFrame(table["rows"], index, table["columns"], dtype=float)
        return Categorical(choices, descriptors=descriptors, when=when)
    ranges: dict[str, type[Real | Integer]] = {"Real": Real, "Integer": Integer}
    return ranges[kind](data["low"], data["high"], data["log"], step=data["step"], when=when)


def candidates_as_data(candidates: Any) -> Data | None:
    if candidates is None:
        return None
    table = candidate_table(candidates)
    columns = [_column_as_data(table.iloc[:, j]) for j in range(table.shape[1])]
    data: Data = {"names": column_names(table), "columns": columns}
    return data | {"headings": _plain(list(table.columns))} if has_stacked_headings(table) else data


def _column_as_data(column: pd.Series) -> Data:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {
            "categories": _plain(column.cat.categories.tolist()),
            "ordered": bool(column.cat.ordered),
            "codes": column.cat.codes.tolist(),
        }
    if column.dtype.kind == "f":
        return {"cells": _finite_or_none(column.to_numpy(dtype=float, na_value=np.nan))}
    return {"cells": _plain(column.tolist())}


def candidates_from_data(data: Data | None) -> pd.DataFrame | None:
    if data is None:
        return None
    table = pd.DataFrame(dict(enumerate(map(_column_from_data, data["columns"]))))
    if "headings" in data:
        return table.set_axis(pd.MultiIndex.from_tuples(data["headings"]), axis="columns")
    return table if data["names"] is None else table.set_axis(data["names"], axis="columns")


def _column_from_data(data: Data) -> pd.Series:
    if "categories" in data:
        categories = pd.Index(_restored(data["categories"]), tupleize_cols=False)
        return pd.Series(pd.Categorical.from_codes(data["codes"], categories, data["ordered"]))
    kinds = set(map(type, data["cells"]))
    if kinds == {float, NoneType}:
        return pd.Series(data["cells"], dtype=float)
    cells = list(_restored(data["cells"])) if list in kinds else data["cells"]
    return pd.Series(cells, dtype=object if len(kinds) > 1 else None)


def constraints_as_data(input_constraints: Any) -> list[Data | None] | None:
    """Return an entry for each constraint: None for one that holds a function."""
    if input_constraints is None:
        return None
    return [
        {
            "A": dense_matrix(one).tolist(),
            "lb": _finite_or_none(np.asarray(one.lb, dtype=float)),
            "ub": _finite_or_none(np.asarray(one.ub, dtype=float)),
        }
        if isinstance(one, LinearConstraint)
        else None
        for one in listed(input_constraints)
    ]


def constraints_from_data(data: list[Data] | None) -> list[LinearConstraint] | None:
    if data is None:
        return None
    return [
        LinearConstraint(
            one["A"],
            lb=[-np.inf if end is None else end for end in one["lb"]],
            ub=[np.inf if end is None else end for end in one["ub"]],
        )
        for one in data
    ]
