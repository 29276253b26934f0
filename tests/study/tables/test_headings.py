"""A table with two rows of headings is read by the row that holds the names."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sk_bsmobo import BatchMOBO

STUDY = {"bounds": {"temp": (20, 90), "time": (1, 10)}, "objectives": {"y": "max", "cost": "min"}}
X = pd.DataFrame({"temp": [30.0, 60.0], "time": [5.0, 7.0]})
Y = pd.DataFrame({"y": [55.0, 99.0], "cost": [1.5, 4.2]})


def with_units(table):
    """The columns are reversed, so that reading them by position gives a wrong result."""
    return pd.concat({"unit": table.iloc[:, ::-1]}, axis=1).swaplevel(axis=1)


FORMS = {
    "names above": with_units,
    "names below": lambda table: with_units(table).swaplevel(axis=1),
    "three rows": lambda table: pd.concat({"run 1": with_units(table)}, axis=1),
    "aggregated": lambda table: table.iloc[:, ::-1].groupby(level=0).agg(["mean"]),
    "columns": lambda table: with_units(table).to_dict("list"),
    "records": lambda table: with_units(table).to_dict("records"),
    "rows": lambda table: [row for _, row in with_units(table).iterrows()],
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_points_results_and_errors_go_by_name(form):
    opt = BatchMOBO(**STUDY).tell(form(X), form(Y), std=form(Y / 10))
    assert_frame_equal(opt.X_.join(opt.Y_), X.join(Y))
    assert opt._view().std.tolist() == (Y / 10).to_numpy().tolist()
    assert_frame_equal(opt.tell(form(X), form(Y), source="old").related_["old"], X.join(Y))
    assert_frame_equal(opt.predict(form(X)), opt.predict(X))


def test_one_row_and_a_functions_result_go_by_name():
    opt = BatchMOBO(**STUDY).tell(with_units(X).iloc[0], with_units(Y).iloc[0])
    opt.optimize(lambda X: with_units(Y[1:]), 2, vectorized=True)
    assert_frame_equal(opt.Y_, Y)
    assert_frame_equal(opt.X_[:1], X[:1])


def test_a_pivoted_table_has_its_names_in_both_rows():
    long = X.join(Y).melt(["temp", "time"])
    table = long.pivot_table(["value"], ["time", "temp"], "variable").reset_index()
    opt = BatchMOBO(**STUDY).tell(table, table)
    assert_frame_equal(opt.X_.join(opt.Y_), X.join(Y))


def test_a_jacobian_goes_by_name():
    slopes = pd.DataFrame([[1.0, 2.0], [3.0, 4.0]], list(Y), list(X))
    opt = BatchMOBO(**STUDY).tell(X[:1], Y[:1], with_units(with_units(slopes).T).T)
    assert opt._view().finished[0].gradient.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("declared", [True, False])
def test_candidates_go_by_name_also_from_a_file(declared, tmp_path):
    path, study = tmp_path / "study.db", STUDY if declared else STUDY | {"bounds": None}
    first = BatchMOBO(**study, candidates=with_units(X.join(Y)), storage=path).ask(1)
    both = pd.concat([first, BatchMOBO.load(path).ask(1)])
    names = list(X) if declared else ["temp unit", "time unit"]
    assert sorted(both) == names and sorted(both[names].to_numpy().tolist()) == [[30, 5], [60, 7]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (Y.groupby(level=0).agg(["mean", "max"]), r"levels.*\('y', 'mean'\) and \('y', 'max'\)"),
        (pd.concat({"cost": Y}, axis=1), r"levels.*\('cost', 'y'\) could be any"),
        (with_units(Y.rename(columns=str.title)), r"no column 'y'.*\['Cost unit', 'Y unit'\]"),
    ],
)
def test_headings_that_leave_a_doubt_are_refused(table, message):
    opt = BatchMOBO(**STUDY)
    with pytest.raises(ValueError, match=message):
        opt.tell(X, table)
    assert opt.history_.empty


def test_a_study_without_names_reads_them_by_position():
    opt = BatchMOBO(bounds=[(1, 10), (20, 90)]).tell(with_units(X), with_units(Y))
    assert np.c_[opt.X_, opt.Y_].tolist() == [[5, 30, 1.5, 55], [7, 60, 4.2, 99]]
