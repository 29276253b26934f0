"""Turn ``search_spaces`` into the optimizer's bounds, and its points into settings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..study import Categorical
from ._choices import LabelledChoices
from ._parameter import Hyperparameter, Variable, from_choices, read_hyperparameter

Setting = dict[str, Any]
_Branch = dict[str, Hyperparameter]

_SELECTOR = "search_space"  # the variable that picks one of a list of dicts, by its position


class SearchSpace:
    """A dict of hyperparameters, or a list of such dicts, as one space with conditions."""

    def __init__(self, search_spaces: Any) -> None:
        dicts = [search_spaces] if isinstance(search_spaces, Mapping) else search_spaces
        if not (
            isinstance(dicts, list | tuple)
            and dicts
            and all(isinstance(one, Mapping) for one in dicts)
        ):
            raise TypeError(
                "search_spaces must be a dict of parameter name to its values, or a list of such "
                f"dicts; got {search_spaces!r}."
            )
        branches = [
            {name: read_hyperparameter(name, given) for name, given in one.items()} for one in dicts
        ]
        # By the name of its variable. The selector has an empty name, and sets nothing.
        self._parameters: dict[str, Hyperparameter] = {}
        if len(branches) == 1 and branches[0]:
            self._add_branch(branches[0], {})
        else:
            self._add_branches(branches)
        self.bounds: dict[str, Variable] = {
            key: replace(one.variable, when=one.when or None)
            for key, one in self._parameters.items()
        }

    def settings(self, batch: pd.DataFrame) -> list[Setting]:
        """Return the arguments of ``set_params`` for each row."""
        return [
            {
                one.name: one.value(row[key])
                for key, one in self._parameters.items()
                if one.name and self._is_active(key, row)
            }
            for row in batch.to_dict("records")
        ]

    def _is_active(self, key: str, row: Mapping[Any, Any]) -> bool:
        # A blank cell does not tell: None may be a choice.
        return all(
            self._is_active(parent, row)
            and (None if _is_nan(row[parent]) else row[parent]) in cells
            for parent, cells in self._parameters[key].when.items()
        )

    def _add_branches(self, branches: list[_Branch]) -> None:
        selector = _distinguishing_parameter(branches)
        if selector is None:
            key = _SELECTOR
            while any(key in branch for branch in branches):
                key += "_"
            self._parameters[key] = Hyperparameter("", Categorical(range(len(branches))))
            selected: list[list[Any]] = [[position] for position in range(len(branches))]
        else:
            key, self._parameters[selector.name] = selector.name, selector
            selected = [_labels(selector, _listed(branch[key]), key) for branch in branches]
        for position, (branch, labels) in enumerate(zip(branches, selected, strict=True)):
            others = {name: one for name, one in branch.items() if name != key}
            suffix = {name: f" [{position}]" for name in others if not _is_shared(name, branches)}
            self._add_branch(others, {key: labels}, suffix)
        # What every dict has alike exists always.
        everywhere = {key: [label for labels in selected for label in labels]}
        for name, one in self._parameters.items():
            if one.when == everywhere:
                self._parameters[name] = replace(one, when={})

    def _add_branch(
        self,
        branch: _Branch,
        selected: dict[str, list[Any]],
        suffix: Mapping[str, str] | None = None,
    ) -> None:
        """Add parameters that exist only while the selector has one of the ``selected`` labels."""
        keys = {name: f"{name}{(suffix or {}).get(name, '')}" for name in [*branch, *selected]}
        parents = {key: self._parameters[key] for key in selected} | branch
        for name, one in branch.items():
            when = dict(selected)
            for parent, values in one.when.items():
                if parent not in parents:
                    raise ValueError(
                        f"The condition of {name!r} names {parent!r}, which is not among the "
                        f"parameters of its dict: {list(parents)}."
                    )
                labels = _labels(parents[parent], values, name)
                when[keys[parent]] = [x for x in labels if x in selected.get(parent, labels)]
            if (earlier := self._parameters.get(keys[name])) is not None:
                when = {key: [*earlier.when[key], *labels] for key, labels in when.items()}
            self._parameters[keys[name]] = replace(one, when=when)


def _is_nan(cell: Any) -> bool:
    return isinstance(cell, float) and cell != cell


def _listed(parameter: Hyperparameter) -> list[Any]:
    return parameter.choices.values if parameter.choices else []


def _labels(parent: Hyperparameter, values: Any, child: str) -> list[Any]:
    if parent.choices is None:
        return list(values)
    labels = []
    for value in values:
        try:
            labels.append(parent.choices.label(value))
        except KeyError:
            raise ValueError(
                f"The condition of {child!r} names {value!r}, which is not one of the choices of "
                f"{parent.name!r}: {parent.choices.labels}."
            ) from None
    return labels


def _distinguishing_parameter(branches: list[_Branch]) -> Hyperparameter | None:
    """Find a parameter, such as a kernel, whose value says which dict a setting comes from."""
    for name in branches[0]:
        each = [branch.get(name) for branch in branches]
        lists = [_listed(one) for one in each if one and one.choices and not one.when]
        merged = LabelledChoices(value for values in lists for value in values)
        if len(lists) == len(branches) and len(merged.values) == sum(map(len, lists)):
            return from_choices(name, merged)
    return None


def _is_shared(name: str, branches: list[_Branch]) -> bool:
    """Say whether one variable can serve every dict that has this parameter."""
    first, *others = (branch[name] for branch in branches if name in branch)
    return all(not other.when and first.is_same(other) for other in others)
