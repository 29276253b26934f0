"""What a release stored opens whole. ``make_samples.py`` wrote the samples with that release."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sk_bsmobo import BatchMOBO
from tests.released.make_samples import STUDY, bowl, experiment, regressor_answers

SAMPLES = Path(__file__).parent / "033e0e2"
ANSWERS = json.loads((SAMPLES / "answers.json").read_text())
REGRESSORS = ["GPRegressor", "HybridRegressor", "MCDropoutRegressor", "SobolevMCDropoutRegressor"]

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(SAMPLES / "study.sqlite", tmp_path))


def load(name, path=None):
    class Relocating(pickle.Unpickler):
        """A pickled study holds the full path of its file, which is now elsewhere."""

        def find_class(self, module, name):
            return (lambda *_: path) if name == "PosixPath" else super().find_class(module, name)

    with (SAMPLES / f"{name}.pickle").open("rb") as file:
        return Relocating(file).load()


def assert_whole_and_continues(opt, answers):
    for table, recorded in [(opt.history_, answers["history"]), (opt.pending_, answers["pending"])]:
        assert_frame_equal(
            *(pd.DataFrame(one) for one in (table[list(recorded)].to_dict("list"), recorded))
        )
    pending = opt.pending_
    opt.optimize(experiment, 23)
    assert opt.X_[14:17].to_dict("list") == pending.to_dict("list")
    assert opt.history_["eval_status"].value_counts().to_dict() == {"ok": 22, "failed": 1}


@pytest.mark.parametrize("name", REGRESSORS)
def test_a_regressor_predicts_what_it_did_and_can_be_fitted_again(name):
    model, X = load(name), np.array(ANSWERS["X"])
    for one in (model, pickle.loads(pickle.dumps(model))):
        for key, values in regressor_answers(one, X).items():
            assert_allclose(values, ANSWERS[name][key], rtol=1e-5, atol=1e-7, err_msg=key)
    assert type(model).__name__ == name
    more = np.random.default_rng(1).uniform(-1, 1, (40, 3))
    for warm_start in (True, False):
        before = model.predict(X)
        model.set_params(warm_start=warm_start).fit(more, bowl(more)[0] + 1 + warm_start)
        assert np.isfinite(model.predict(X)).all() and not np.allclose(model.predict(X), before)


@pytest.mark.parametrize("name", ["BatchMOBO", "BatchMOBO-network", "BatchMOBO-stored"])
def test_an_optimizer_predicts_what_it_did_and_continues(name, path):
    opt = pickle.loads(pickle.dumps(load(name, path)))
    mean, std = opt.predict(opt.pending_, return_std=True)
    assert_allclose(mean, ANSWERS[name]["mean"], rtol=1e-5)
    assert_allclose(std, ANSWERS[name]["std"], rtol=1e-3, atol=1e-6)
    assert_whole_and_continues(opt, ANSWERS[name])
    assert len(BatchMOBO(**STUDY, storage=path).X_) == (23 if "stored" in name else 15)


def test_a_study_file_opens_whole_and_continues(path):
    assert_whole_and_continues(BatchMOBO(**STUDY, storage=path), ANSWERS["BatchMOBO-stored"])


def test_an_optuna_study_continues_with_its_sampler():
    study = load("optuna-study")
    study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=3)
    assert len(study.trials) == 15 and study.best_value < 0.01


@pytest.mark.parametrize(("name", "needs_torch"), [("BatchMOBO", False), ("HybridRegressor", True)])
def test_a_pickle_opens_before_the_package_is_imported(name, needs_torch):
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb')); print('torch' in sys.modules)"
    command = [sys.executable, "-c", code, SAMPLES / f"{name}.pickle"]
    printed = subprocess.check_output(command, cwd=SAMPLES.parents[2], text=True)
    assert printed.strip() == str(needs_torch)
