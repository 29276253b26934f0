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

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json"))

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def samples(*patterns):
    found = [one for release in RELEASES for glob in patterns for one in sorted(release.glob(glob))]
    return pytest.mark.parametrize("sample", found, ids=lambda one: f"{one.parent.name}/{one.stem}")


def answers_of(sample, name=None):
    return json.loads(sample.with_name("answers.json").read_text())[name or sample.stem]


def copied(sample, folder):
    return Path(shutil.copy(sample, folder))


def load(sample, path=None):
    class Relocating(pickle.Unpickler):
        """A pickled study holds the full path of its file, which is now elsewhere."""

        def find_class(self, module, name):
            return (lambda *_: path) if name == "PosixPath" else super().find_class(module, name)

    with sample.open("rb") as file:
        return Relocating(file).load()


def assert_whole(opt, answers):
    for table, recorded in [(opt.history_, answers["history"]), (opt.pending_, answers["pending"])]:
        assert_frame_equal(
            *(pd.DataFrame(one) for one in (table[list(recorded)].to_dict("list"), recorded))
        )


def assert_predicts_as_it_did(opt, answers):
    mean, std = opt.predict(opt.pending_, return_std=True)
    assert_allclose(mean, answers["mean"], rtol=1e-5)
    assert_allclose(std, answers["std"], rtol=1e-3, atol=1e-6)


def assert_whole_and_continues(opt, answers):
    assert_whole(opt, answers)
    pending = opt.pending_
    opt.optimize(experiment, 23)
    assert opt.X_[14:17].to_dict("list") == pending.to_dict("list")
    assert opt.history_["eval_status"].value_counts().to_dict() == {"ok": 22, "failed": 1}


@samples("*Regressor*.pickle")
def test_a_regressor_predicts_what_it_did_and_can_be_fitted_again(sample):
    model, X = load(sample), np.array(answers_of(sample, "X"))
    for one in (model, pickle.loads(pickle.dumps(model))):
        for key, values in regressor_answers(one, X).items():
            assert_allclose(values, answers_of(sample)[key], rtol=1e-5, atol=1e-7, err_msg=key)
    assert type(model).__name__ == sample.stem.partition("-")[0]
    more = np.random.default_rng(1).uniform(-1, 1, (40, 3))
    y = bowl(more)[0] if model.predict(X).ndim == 1 else np.outer(bowl(more)[0], [1, 2])
    for warm_start in (True, False):
        before = model.predict(X)
        model.set_params(warm_start=warm_start).fit(more, y + 1 + warm_start)
        assert np.isfinite(model.predict(X)).all() and not np.allclose(model.predict(X), before)


@samples("BatchMOBO.pickle", "BatchMOBO-network.pickle", "BatchMOBO-stored.pickle")
def test_an_optimizer_predicts_what_it_did_and_continues(sample, tmp_path):
    path = copied(sample.with_name("study.sqlite"), tmp_path)
    opt = pickle.loads(pickle.dumps(load(sample, path)))
    assert_predicts_as_it_did(opt, answers_of(sample))
    assert_whole_and_continues(opt, answers_of(sample))
    assert len(BatchMOBO(**STUDY, storage=path).X_) == (23 if "stored" in sample.stem else 15)


@pytest.mark.skipif(pd.__version__ < "3", reason="the sample holds a table of pandas 3")
@samples("BatchMOBO-table.pickle")
def test_an_optimizer_of_candidates_predicts_what_it_did_and_continues(sample):
    opt = pickle.loads(pickle.dumps(load(sample)))
    assert_predicts_as_it_did(opt, answers_of(sample))
    assert_whole(opt, answers_of(sample))
    opt.optimize(lambda point: experiment(point | {"rate": 0.1}), 48)
    assert len(opt.X_.drop_duplicates()) == len(opt.candidates)


@samples("study.sqlite")
def test_a_study_file_opens_whole_and_continues(sample, tmp_path):
    opt = BatchMOBO(**STUDY, storage=copied(sample, tmp_path))
    assert_whole_and_continues(opt, answers_of(sample, "BatchMOBO-stored"))


@pytest.mark.parametrize("from_pickle", [False, True])
@samples("synced.sqlite")
def test_a_study_goes_on_with_its_sheet(sample, from_pickle, tmp_path):
    path, sheet = copied(sample, tmp_path), copied(sample.with_suffix(".csv"), tmp_path)
    pickled = sample.with_name("BatchMOBO-synced.pickle")
    opt = load(pickled, path) if from_pickle else BatchMOBO.load(path)
    assert_whole(opt, answers_of(pickled))
    # The study remembers what the sheet held, so it can tell its own correction from an edit.
    opt.tell(None, {"yield": 1.0, "cost": 2.0, "purity": 0.99}, ids=[0]).sync(sheet)
    results = opt.history_.set_index("eval_id")[["yield", "cost", "purity"]]
    assert results.loc[[0, 18]].to_numpy().tolist() == [[1, 2, 0.99], [150, 40, 0.97]]
    assert pd.read_csv(sheet)["cost"][0] == 2 and opt.pending_ids_.tolist() == [16, 17]


@samples("optuna-study.pickle")
def test_an_optuna_study_continues_with_its_sampler(sample):
    study = load(sample)
    study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=3)
    assert len(study.trials) == 15 and study.best_value < 0.01


@samples("BatchMOBO.pickle", "HybridRegressor.pickle")
def test_a_pickle_opens_before_the_package_is_imported(sample):
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb')); print('torch' in sys.modules)"
    command = [sys.executable, "-c", code, sample]
    printed = subprocess.check_output(command, cwd=sample.parents[3], text=True)
    assert printed.strip() == str("Hybrid" in sample.stem)
