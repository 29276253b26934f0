"""Parameters to and from JSON data. Reading it builds only the classes that are named here."""

import math
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from .. import surrogates
from ..study import Target

_REGRESSORS = (
    "BasisRegressor",
    "GPRegressor",
    "HybridRegressor",
    "MCDropoutRegressor",
    "SobolevMCDropoutRegressor",
)


class NotDataError(TypeError):
    """The value holds an object that only a pickle could store. The message names its kind."""


def to_data(value: Any) -> Any:
    """Leave what JSON has as it is; make anything else an object whose one key is its kind."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [to_data(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": to_data(list(value))}
    if isinstance(value, np.ndarray):
        return {"array": to_data(value.tolist())}
    if isinstance(value, pd.Series):
        return {"series": {"index": to_data(list(value.index)), "data": to_data(list(value))}}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": {key: to_data(item) for key, item in value.items()}}
    if isinstance(value, Target):
        return {"Target": value.value}
    kind = type(value)
    if kind.__name__ in _REGRESSORS and kind.__module__.startswith(f"{surrogates.__name__}."):
        return {kind.__name__: to_data(value.get_params(deep=False))["dict"]}
    raise NotDataError(kind.__name__)


def from_data(data: Any) -> Any:
    if isinstance(data, list):
        return [from_data(item) for item in data]
    if not isinstance(data, dict):
        return data
    ((kind, content),) = data.items()
    if isinstance(content, dict):
        content = {key: from_data(item) for key, item in content.items()}
    else:
        content = from_data(content)
    if kind in _REGRESSORS:
        return getattr(import_module("sk_bsmobo"), kind)(**content)  # only a network loads torch
    if kind == "series":
        return pd.Series(content["data"], index=content["index"])
    makers = {"float": float, "tuple": tuple, "array": np.array, "dict": dict, "Target": Target}
    return makers[kind](content)  # type: ignore[operator]
