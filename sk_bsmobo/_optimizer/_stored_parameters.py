"""An optimizer's parameters, as its study's file holds them and as ``load`` reads them back."""

import json
import os
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..exceptions import StorageError
from ..study.space import _as_data as as_data
from ..study.storage._schema import Header, Setting
from ..study.storage._sqlite_file import Store
from ._plain_data import NotDataError, from_data, to_data

_OPTIONS = (
    "estimator",
    "batch_size",
    "n_initial",
    "kappa",
    "pop_size",
    "n_generations",
    "local_search",
    "ref_point",
    "n_jobs",
    "random_state",
    "verbose",
)


class _Codec(NamedTuple):
    to_data: Callable[[Any], Any]
    from_data: Callable[[Any], Any]


def _linear_constraints_as_data(input_constraints: Any) -> Any:
    data = as_data.constraints_as_data(input_constraints)
    if data and None in data:
        raise NotDataError("NonlinearConstraint")
    return data


_PLAIN = _Codec(to_data, from_data)
_DEFINITION = {
    "bounds": _Codec(as_data.bounds_as_data, as_data.bounds_from_data),
    "objectives": _PLAIN,
    "constraints": _PLAIN,
    "input_constraints": _Codec(_linear_constraints_as_data, as_data.constraints_from_data),
    "candidates": _Codec(as_data.candidates_as_data, as_data.candidates_from_data),
    "formulas": _PLAIN,
}


def describe_definition(parameters: Mapping[str, Any]) -> dict[str, Setting]:
    """Describe what may be large, and changes only when a study is opened."""
    return {name: _encoded(name, parameters[name]) for name in _DEFINITION}


def describe_options(parameters: Mapping[str, Any]) -> dict[str, Setting]:
    return {name: _encoded(name, parameters[name]) for name in _OPTIONS}


def _encoded(name: str, value: Any) -> Setting:
    try:
        return Setting(json.dumps(_DEFINITION.get(name, _PLAIN).to_data(value)))
    except NotDataError as error:
        return Setting(None, description=str(error))


def _decoded(name: str, setting: Setting) -> Any:
    return _DEFINITION.get(name, _PLAIN).from_data(json.loads(setting.value or ""))


def read_parameters(path: str | os.PathLike[str], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the stored parameters but those given. Ask for any that the file could not hold."""
    if "storage" in given:
        raise ValueError("load takes the file as its path. To go on in another, use set_params.")
    store = Store(path)
    if not store.path.exists():
        raise StorageError(f"There is no study to load: {store.path} does not exist.")
    with store.transaction(write=False) as file:
        header, settings = file.header, file.settings()
    if header is None:
        raise StorageError(f"There is no study to load: {store.path} is empty.")
    wanted = [name for name in (*_DEFINITION, *_OPTIONS) if name not in given]
    try:
        if not settings:
            return _from_format_1(header, wanted, store)
        stored = {name: settings[name] for name in wanted if name in settings}
        if lacking := {name: one.description for name, one in stored.items() if not one.value}:
            listed = " or ".join(f"{name} ({kind})" for name, kind in lacking.items())
            raise StorageError(f"{store.path} cannot hold {listed}. {_request(lacking)}")
        parameters = {name: _decoded(name, one) for name, one in stored.items()}
        if parameters.get("input_constraints") and isinstance(given.get("bounds"), Mapping):
            # A linear constraint knows its variables only by position.
            names = list(_decoded("bounds", settings["bounds"]) or header["variables"])
            if list(given["bounds"]) != names:
                raise StorageError(
                    f"{store.path} holds input_constraints for the variables {names}, in that "
                    f"order. {_request(['input_constraints'])}"
                )
        return parameters
    except StorageError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise StorageError(f"{store.path} has damaged settings. ({error!r})") from error


def _from_format_1(header: Header, wanted: list[str], store: Store) -> dict[str, Any]:
    """Format 1 has the names of the variables and outputs, and the objectives' directions."""
    roles = header["outputs"] or {}
    directions = {name: role for name, role in roles.items() if role != "constraint"}
    n_constraints = len(roles) - len(directions)
    known: dict[str, Any] = {}
    if directions:
        known["objectives"] = directions if header["named_outputs"] else list(directions.values())
    if n_constraints and not header["named_outputs"]:
        known["constraints"] = n_constraints
    needed = ["bounds"] if "candidates" in wanted else []
    needed += [] if directions else ["objectives"]
    needed += ["constraints"] if n_constraints else []
    if lacking := [name for name in needed if name in wanted and name not in known]:
        raise StorageError(
            f"{store.path} has format 1, which does not hold {' or '.join(lacking)}. "
            f"{_request(lacking)} Add input_constraints and any other parameter that it had: "
            "they are stored from then on."
        )
    if "input_constraints" in wanted:
        defaults = [name for name in wanted if name not in (*known, "bounds", "candidates")]
        warnings.warn(
            f"{store.path} has format 1, which holds no settings, so these have their defaults: "
            f"{', '.join(defaults)}. Pass load any that the study had, and input_constraints=None "
            "if it had none.",
            stacklevel=4,
        )
    return {name: value for name, value in known.items() if name in wanted}


def _request(names: Collection[str]) -> str:
    arguments = ", ".join(f"{name}=..." for name in names)
    return f"Give {'it' if len(names) == 1 else 'them'} again: BatchMOBO.load(path, {arguments})."


def bounds_as_stored(bounds: Any, storage: str | os.PathLike[str] | None) -> Any:
    """``(False, True)`` was the real range 0 to 1 in format 1, and stays so in such a study."""
    if storage is None or not isinstance(bounds, Mapping):
        return bounds
    switches = [name for name, bound in bounds.items() if _is_switch(bound)]
    if not switches or not (store := Store(storage)).path.exists():
        return bounds
    with store.transaction(write=False) as file:
        kinds = file.header.get("variables", {}) if file.header else {}
    return {**bounds, **{name: (0, 1) for name in switches if kinds.get(name) == "Real"}}


def _is_switch(bound: Any) -> bool:
    is_list = isinstance(bound, list | tuple) or (isinstance(bound, np.ndarray) and bound.ndim == 1)
    return is_list and all(isinstance(end, bool | np.bool_) for end in bound)
