import json

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from sk_bsmobo import Categorical, Integer, Ordinal, Real
from sk_bsmobo.study.space import _as_data as data


def through_json(value):
    return json.loads(json.dumps(value, allow_nan=False))


def test_bounds_come_back_equal():
    choices = [None, (1, ("a", 2)), "b", 2.5]
    descriptors = pd.DataFrame(
        {"d": [1, np.nan, 3, 4], "text": "x"}, pd.Index(choices, dtype=object)
    )
    bounds = {
        "a": Real(np.float64(0.1), 1, log=True, step=0.1),
        "b": Integer(np.int64(2), 8, step=2),
        "c": Ordinal([0.5, 1]),
        "d": Ordinal(["S", "M"]),
        "e": Categorical(choices, descriptors=descriptors),
    }
    assert data.bounds_from_data(through_json(data.bounds_as_data(bounds))) == bounds
    unnamed = through_json(data.bounds_as_data(Bounds([0, 1], [2, 3])))
    assert data.bounds_from_data(unnamed) == [Real(0, 2), Real(1, 3)]


def test_candidates_come_back_equal():
    table = pd.DataFrame(
        {
            "x": [0.1 + 0.2, np.nan],
            "n": [1, 2],
            "on": [True, False],
            "code": ["007", "=1"],
            "mixed": [(1, 2), None],
            "size": pd.Categorical(["M", "S"], ["S", "M"], ordered=True),
        }
    )
    back = data.candidates_from_data(through_json(data.candidates_as_data(table)))
    assert_frame_equal(back, table, check_exact=True)


def test_linear_constraints_come_back_and_functions_are_marked():
    rule = LinearConstraint(csr_array([[1, 0], [2, 3]]), [0, -np.inf], 4)
    stored = through_json(data.constraints_as_data([rule, NonlinearConstraint(sum, 0, 1)]))
    assert stored[1] is None
    (back,) = data.constraints_from_data(stored[:1])
    assert_array_equal(back.A, [[1, 0], [2, 3]])
    assert_array_equal([back.lb, back.ub], [[0, -np.inf], [4, 4]])
