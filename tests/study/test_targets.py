import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sk_bsmobo import BatchMOBO, Target
from sk_bsmobo.exceptions import StorageError
from tests.helpers import nondominated, quick

OBJECTIVES = {"pH": Target(7.4), "yield": "max"}
X, Y = np.random.default_rng(0).random((2, 40, 2)) * [[[1, 1]], [[14, 100]]]
COSTS = np.column_stack([np.abs(Y[:, 0] - 7.4), -Y[:, 1]])


def test_the_reports_are_those_of_the_distance_and_show_what_was_measured():
    opt = quick(objectives=OBJECTIVES).tell(X, Y)
    assert opt.objectives_ == OBJECTIVES
    assert_array_equal(opt.pareto_Y_, Y[nondominated(COSTS)])
    assert opt.best({"pH": 1})["pH"] == Y[COSTS[:, 0].argmin(), 0]
    for worst in (5.4, 9.4):
        volume = opt.hypervolume({"pH": worst, "yield": 10})
        assert_allclose(volume, moocore.hypervolume(COSTS, ref=[2, -10]))
    assert opt.ref_point_[0] > 7.4 + COSTS[nondominated(COSTS), 0].max()
    assert_allclose(opt.hypervolume(opt.ref_point_), opt.hypervolume())


def test_a_given_reference_point_is_reported_as_given():
    opt = quick(objectives=OBJECTIVES, ref_point=[5.4, 10]).tell(X, Y)
    assert opt.ref_point_.tolist() == [5.4, 10]


def test_a_stored_target_comes_back_and_may_move(tmp_path):
    path = tmp_path / "study.db"
    BatchMOBO(bounds=[(0, 1)] * 2, objectives=[Target(7.4)], storage=path).tell(X, Y[:, 0])
    assert BatchMOBO.load(path).objectives_ == {"f0": Target(7.4)}
    moved = BatchMOBO.load(path, objectives=Target(3))
    assert moved.best().name == np.abs(Y[:, 0] - 3).argmin()
    with pytest.raises(StorageError, match="other outputs"):
        BatchMOBO.load(path, objectives=["min"])


@pytest.mark.parametrize("value", [np.nan, np.inf, "7", None, (7, 8)])
def test_a_target_is_a_finite_number(value):
    with pytest.raises(ValueError, match="finite number"):
        Target(value)
