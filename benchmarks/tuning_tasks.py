"""Tuning tasks from YAHPO Gym, whose models of real training runs stand in for the training.

docs/benchmarks.md says where the files come from.
"""

import json
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd

from sk_bsmobo import Categorical, Integer, Real


class Model(NamedTuple):
    folder: str
    codes: list[str]  # the first is the task
    numbers: list[str]
    held: dict[str, float]
    accuracy: tuple[int, float]  # its output, and the factor that makes it a fraction
    seconds: int


LCBENCH = Model(
    "lcbench",
    ["OpenML_task_id"],
    "epoch batch_size learning_rate momentum weight_decay num_layers max_units max_dropout".split(),  # noqa: SIM905
    held={"epoch": 52},
    accuracy=(1, 0.01),
    seconds=0,
)
XGBOOST = Model(
    "rbv2_xgboost",
    ["task_id", "booster", "num.impute.selected.cpo"],
    [
        *["nrounds", "eta", "gamma", "lambda", "alpha", "subsample", "max_depth"],
        *["min_child_weight", "colsample_bytree", "colsample_bylevel", "rate_drop", "skip_drop"],
        *["trainsize", "repl"],
    ],
    held={"trainsize": 1, "repl": 10},
    accuracy=(0, 1.0),
    seconds=6,
)


class Scale(NamedTuple):
    """Taken from 200,000 random settings."""

    model: Model
    data_set: str
    median_accuracy: float
    slow_seconds: float | None  # their 90th percentile; None if accuracy is the one objective
    best_volume: float


TASKS = {
    "lcbench 167152": Scale(LCBENCH, "167152", 0.76287, 311.13, 63.521),
    "lcbench 189873": Scale(LCBENCH, "189873", 0.00664, 9653.4, 8513.2),
    "xgboost 28": Scale(XGBOOST, "28", 0.83607, 812.85, 133.23),
    "xgboost 12": Scale(XGBOOST, "12", 0.84995, 336.19, 47.373),
    "lcbench 167168, one": Scale(LCBENCH, "167168", 0.44643, None, 0.43378),
    "xgboost 16, one": Scale(XGBOOST, "16", 0.68161, None, 0.31839),
}


class TuningTask:
    def __init__(self, data, name):
        import onnxruntime

        self.scale = TASKS[name]
        self.model = model = self.scale.model
        folder = data / "tuning" / model.folder
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(folder / "model.onnx", options)
        self._encoding = json.loads((folder / "encoding.json").read_text())
        space = json.loads((folder / "config_space.json").read_text())
        conditions = {
            one["child"]: {one["parent"]: one.get("values") or [one["value"]]}
            for one in space["conditions"]
        }
        self.bounds = {
            one["name"]: _variable(one, conditions.get(one["name"]))
            for one in space["hyperparameters"]
            if one["name"] not in (model.codes[0], *model.held)
        }
        self.objectives = {"accuracy": "max"}
        if self.scale.slow_seconds:
            self.objectives["seconds"] = "min"

    def evaluate(self, settings, data_set=None, **held):
        """Look up a table of settings, in which an inactive variable is blank or absent."""
        model = self.model
        table = pd.DataFrame(settings).assign(
            **model.held | held | {model.codes[0]: data_set or self.scale.data_set}
        )
        codes = np.column_stack([table[name].map(self._encoding[name]) for name in model.codes])
        numbers = table.reindex(columns=model.numbers).astype(float).fillna(0)
        inputs = codes.astype(np.int32), numbers.to_numpy(np.float32)
        names = [one.name for one in self._session.get_inputs()]
        outputs = self._session.run(None, dict(zip(names, inputs, strict=True)))[0].astype(float)
        column, factor = model.accuracy
        results = {"accuracy": factor * outputs[:, column], "seconds": outputs[:, model.seconds]}
        return pd.DataFrame(results, table.index)[list(self.objectives)]

    def missed(self, results):
        """The share of the best known hypervolume that the results lack. It can fall below 0."""
        if self.scale.slow_seconds is None:
            volume = max(0, results["accuracy"].max() - self.scale.median_accuracy)
        else:
            ref = -self.scale.median_accuracy, self.scale.slow_seconds
            volume = moocore.hypervolume(results.to_numpy() * [-1, 1], ref=ref)
        return 1 - volume / self.scale.best_volume


def _variable(entry, when):
    extra = {"when": when} if when else {}
    if entry["type"] == "categorical":
        return Categorical(entry["choices"], **extra)
    kind = Integer if entry["type"] == "uniform_int" else Real
    return kind(entry["lower"], entry["upper"], log=entry["log"], **extra)
