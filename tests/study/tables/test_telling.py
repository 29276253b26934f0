"""Data as people bring it."""

import io

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sk_bsmobo import BatchMOBO, Categorical, GPRegressor
from tests.helpers import LAB, SQUARE, bowls, bowls_jacobian, lab, quick


@pytest.fixture
def asked():
    opt = quick(**LAB)
    X = opt.ask(6)
    return opt, X, pd.DataFrame([lab(point) for point in X.to_dict("records")])


FORMS = {
    "reversed columns": lambda table: table[table.columns[::-1]],
    "extra columns": lambda table: table.assign(note="hello", **{"Unnamed: 0": 1}),
    "any index": lambda table: table.set_axis(list("zzyxwv")),
    "nullable": lambda table: table.convert_dtypes(),
    "objects": lambda table: table.astype(object),
    "strings": lambda table: table.map(lambda cell: f" {cell} "),
    "padded names": lambda table: table.rename(columns=lambda name: f"\ufeff{name} "),
    "list of dicts": lambda table: table.to_dict("records"),
    "dict of lists": lambda table: table.to_dict("list"),
    "list of series": lambda table: [row for _, row in table.iterrows()],
    "bare rows": lambda table: table.to_numpy().tolist(),
    "record array": lambda table: table.to_records(index=False),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_clean_result(asked, form):
    opt, X, Y = asked
    opt.tell(form(X), form(Y))
    assert_frame_equal(opt.X_, X)
    assert_frame_equal(opt.Y_, Y)
    assert opt.pending_.empty


def test_one_row_alone_and_one_table_for_both(asked):
    opt, X, Y = asked
    opt.tell(X.iloc[0], Y.iloc[0]).tell(X.iloc[1].to_dict(), Y.iloc[1].to_dict())
    opt.tell(tuple(X.iloc[2]), tuple(Y.iloc[2])).tell(*[X.join(Y)[3:]] * 2)
    assert_frame_equal(opt.history_[[*X, *Y]], X.join(Y))


def test_tensors_flat_arrays_and_reused_buffers():
    X = torch.rand(3, 2, dtype=torch.float64, requires_grad=True)
    opt = quick().tell(X, X.sum(1)).tell(X[0], X[0].sum())
    assert_allclose(opt.Y_[:, 0], opt.X_.sum(1))
    buffer = np.array([0.1, 0.2])
    line = quick(bounds=[(0, 1)]).tell(buffer, buffer).tell(0.3, 0.3)
    buffer[:] = line.X_[:] = 9
    assert line.X_.tolist() == line.Y_.tolist() == [[0.1], [0.2], [0.3]]


def test_unnamed_variables_follow_the_column_names_first_seen():
    first = pd.DataFrame({"a": [0.1], "b": [0.2]})
    opt = quick().tell(first, [[1, 2]]).tell(first[["b", "a"]], [[1, 2]])
    assert opt.X_.tolist() == [[0.1, 0.2]] * 2


@pytest.mark.parametrize("float_format", ["%.6g", "%.6f"])
def test_a_rounded_csv_clears_its_pending_points(asked, float_format):
    opt, X, Y = asked
    text = X.join(Y).sample(frac=1, random_state=0)[:5].to_csv(float_format=float_format)
    back = pd.read_csv(io.StringIO(text))
    assert len(opt.tell(back, back).pending_) == 1
    assert opt.history_["eval_batch"].tolist() == [0] * 5


def test_categories_survive_a_csv():
    choices = [None, "007", 2.5, True, "plain"]
    opt = quick(bounds={"c": Categorical(choices), "x": (0, 1)}, n_initial=30)
    X = opt.ask(30)
    for _, rows in X.groupby(X["c"].map(str)):  # alone, each is parsed as another type
        opt.tell(pd.read_csv(io.StringIO(rows.to_csv())), rows["x"].to_numpy())
    assert opt.pending_.empty
    assert set(opt.X_["c"]) == set(choices)


def test_withdrawing(asked):
    opt, X, Y = asked
    assert_frame_equal(opt.withdraw(X[4:].round(6)).pending_, X[:4])
    with pytest.raises(ValueError, match="Row 1 of X is not a pending"):
        opt.withdraw(X[3:])
    assert len(opt.pending_) == 4
    assert opt.withdraw().pending_.empty and opt.history_.empty
    assert len(opt.tell(X, Y).X_) == 6


def with_cell(table, column, value):
    table = table.astype(object)
    table.loc[2, column] = value
    return table


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, Y: (with_cell(X, "temp", "1,5"), Y), "'temp', row 2: '1,5'"),
        (lambda X, Y: (X, with_cell(Y, "cost", "1,5")), "'cost', row 2: '1,5'"),
        (lambda X, Y: (with_cell(X, "solvent", "C"), Y), "'solvent', row 2: 'C'"),
        (lambda X, Y: (with_cell(X, "n", 2.5), Y), "'n', row 2: 2.5 is not a whole"),
        (lambda X, Y: (with_cell(X, "rate", 0), Y), "'rate', row 2: 0 is not positive"),
        (lambda X, Y: (with_cell(X, "temp", pd.NA), Y), "'temp', row 2"),
        (lambda X, Y: (X.drop(columns="n"), Y), "no column 'n'"),
        (lambda X, Y: (X, Y.drop(columns="purity")), "no column 'purity'"),
        (lambda X, Y: (X, Y.assign(**{"cost ": Y["cost"]})), "more than one column 'cost'"),
        (lambda X, Y: (X[:2], [lab(X.iloc[0]), {"yield": 1, "cost": 1}]), "'purity', row 1"),
        (lambda X, Y: (X, Y[:5]), "6 points"),
        (lambda X, Y: (X, Y[::-1]), "same index in different orders"),
        (lambda X, Y: (X, Y, np.ones((6, 4, 3))), r"shape \(3, 4\)"),
        (lambda X, Y: (X[X.columns[::-1]], Y, np.ones((6, 3, 4))), "ambiguous"),
    ],
)
def test_bad_data_is_named_and_nothing_is_stored(asked, spoil, message):
    opt, X, Y = asked
    with pytest.raises(ValueError, match=message):
        opt.tell(*spoil(X, Y))
    assert opt.history_.empty and len(opt.pending_) == 6


class Unreadable:
    def __getattr__(self, name):
        raise AssertionError("a cell was looked at")


@pytest.mark.parametrize(
    "make",
    [
        lambda cell: [[cell, cell]] * 100_001,
        lambda cell: [{"x0": cell, "x1": cell}] * 100_001,
        lambda cell: {"x0": [cell] * 100_001, "x1": [cell] * 100_001},
        lambda cell: [[cell] * 2001],
    ],
)
def test_input_past_a_limit_is_refused_before_it_is_read(make):
    with pytest.raises(ValueError, match="past the limit"):
        quick().tell(make(Unreadable()), [1])


def test_blanks_and_infinities_mark_failures(asked):
    opt, X, Y = asked
    rows = Y.to_dict("records")
    rows[0], rows[1]["cost"], rows[2]["cost"], rows[3]["yield"] = None, "", pd.NA, np.inf
    assert opt.tell(X, rows).history_["eval_status"].tolist() == ["failed"] * 4 + ["ok"] * 2
    assert opt.Y_[:4].isna().all(axis=None)


def test_gradients_by_name_equal_gradients_by_position():
    X = np.random.default_rng(0).random((9, 2))
    Y, G = np.sin([bowls(x) for x in X]), np.array([bowls_jacobian(x) for x in X])
    G *= np.cos([bowls(x) for x in X])[..., None]
    frames = [pd.DataFrame(g, ["f", "g"], ["a", "b"]).iloc[::-1, ::-1] for g in G]
    study = {"bounds": {"a": (0, 1), "b": (0, 1)}, "objectives": {"f": "min", "g": "min"}}
    clean, *others, without = (
        quick(GPRegressor(), **study).tell(X, Y, gradients).predict(X / 2)
        for gradients in (
            G,
            frames,
            [one.to_dict("index") for one in frames],
            torch.tensor(G),
            None,
        )
    )
    for other in others:
        assert_array_equal(other, clean)
    assert not without.equals(clean)


def test_replicates_constants_and_points_outside_the_bounds_all_teach():
    X = np.tile(np.random.default_rng(0).uniform(1.1, 3, (8, 2)), (2, 1))
    Y = np.column_stack([X.sum(1), np.ones(16)])
    opt = BatchMOBO(bounds=SQUARE, random_state=0).fit(X, Y)
    batch = opt.ask()
    assert batch.min() >= 0 and batch.max() <= 1
    assert_allclose(opt.predict([0.5, 0.5]), [[1, 1]], atol=0.05)
