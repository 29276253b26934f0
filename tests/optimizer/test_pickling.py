"""A pickled optimizer is whole, and does not depend on where our classes live."""

import io
import pickle

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import LinearConstraint

from sk_bsmobo import BatchMOBO, Categorical, Integer, Ordinal, Target

BOUNDS = {
    "temp": (20, 90),
    "ligand": Categorical(["a", "b"], descriptors=pd.DataFrame({"size": [1, 2]}, ["a", "b"])),
    "dose": Ordinal([1, 2, 5]),
    "n": Integer(1, 4, when={"ligand": ["a"]}),
}
TABLE = pd.DataFrame({"name": [f"lot {i}" for i in range(20)], "temp": range(20, 40)})


def price(points):
    return points["temp"] / 10


@pytest.mark.parametrize(
    "space",
    [
        {"bounds": BOUNDS, "input_constraints": LinearConstraint([1, 0, 5, 0], ub=90)},
        {"candidates": TABLE},
    ],
)
def test_a_pickle_names_one_function_of_ours_and_continues_alike(space, tmp_path):
    opt = BatchMOBO(
        **space,
        objectives={"pH": Target(7), "cost": "min"},
        constraints={"cost": (None, 8)},
        formulas={"cost": price},
        n_initial=4,
        batch_size=2,
        n_generations=2,
        storage=tmp_path / "study.db",
        random_state=0,
    )
    opt.optimize(lambda point: {"pH": point["temp"] / 5, "by": "robot"}, 6)
    opt.tell(opt.X_, opt.Y_ * 2, source="old").ask()
    named = set()

    class Recording(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    copy, _ = Recording(io.BytesIO(pickle.dumps([opt, opt.regressors_]))).load()
    assert {name for name in named if name.startswith("sk_bsmobo")} == {
        "sk_bsmobo._utils._pickling.new_instance"
    }
    assert_frame_equal(copy.history_, opt.history_)
    assert_frame_equal(copy.related_["old"], opt.related_["old"])
    assert_frame_equal(*(one.set_params(storage=None).ask() for one in (copy, opt)))
