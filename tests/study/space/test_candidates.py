import io
import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import cdist

from sk_bsmobo import BatchMOBO, Categorical, Real
from sk_bsmobo.exceptions import SpaceExhaustedError
from sk_bsmobo.study.space._inferred_bounds import infer_bounds
from sk_bsmobo.study.space._input_constraints import AllowedPoints
from sk_bsmobo.study.space._unit_cube import Space
from tests.helpers import quick


def library(n):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "name": [f"{i:04}" for i in range(n)],
            "mass": rng.lognormal(5, 2, n),
            "charge": rng.normal(size=n),
            "rings": rng.integers(0, 5, n),
            "kind": rng.choice(["acid", "base", "None"], n),
            "chiral": rng.random(n) < 0.5,
            "batch size": 0.1,
        }
    )


def assay(row):
    return row["charge"] ** 2, (row["charge"] - 1) ** 2 + row["rings"]


def from_table(table, **params):
    return quick(**{"bounds": None, "candidates": table, **params})


def by_name(table):
    return table.sort_values("name", ignore_index=True)


def test_each_row_is_proposed_once_exactly_as_it_stands():
    table = library(20)
    table.loc[1] = table.loc[0].to_dict() | {"name": "0001"}  # an isomer, alike in all but name
    opt = from_table(pd.concat([table, table[:5]]))
    with pytest.warns(UserWarning, match="exhausted"):
        opt.optimize(assay, 30)
    assert_frame_equal(by_name(opt.X_), table, check_exact=True)


def test_a_large_table_with_names_goes_through_the_cube_unchanged():
    table = library(20_000)
    space = Space(infer_bounds(table))
    domain = AllowedPoints(space, None, table)
    cube = domain.all_points()
    assert cube.shape[1] == 10 and not domain.continuous.any()
    assert_frame_equal(space.frame(space.decode(domain.repair(cube)[0])), table, check_exact=True)

    wanted = np.random.default_rng(1).random((20, 10)) * ~space.identifier_columns
    assert (domain.repair(wanted)[0] == cube[cdist(wanted, cube).argmin(axis=1)]).all()
    held = domain.holding({"kind": "acid"}).holding_like(cube[0], ["rings"]).all_points()
    assert (held == cube[(table["kind"] == "acid") & (table["rings"] == table["rings"][0])]).all()
    with pytest.raises(ValueError, match="No allowed row of candidates has"):
        domain.holding({"charge": 0.0})


def test_a_table_is_searched_better_than_at_random():
    table = np.random.default_rng(0).random((200, 3))

    def distances(x):
        return np.sum((x - 0.2) ** 2), np.sum((x - 0.7) ** 2)

    opt = BatchMOBO(candidates=table, random_state=0).optimize(distances, 30)
    assert opt.hypervolume([1, 1]) > 0.83  # all rows give 0.85, and thirty at random 0.76
    assert {tuple(x) for x in opt.X_} <= {tuple(x) for x in table}


def test_a_row_that_was_told_rounded_is_not_proposed_again():
    table = library(12).drop(columns="name")
    opt = from_table(table)
    for _ in range(4):
        X = opt.ask(3).round(2)
        opt.tell(X, np.transpose(assay(X)))
    assert opt.pending_.empty
    with pytest.raises(SpaceExhaustedError):
        opt.ask()


def test_a_result_from_outside_the_table_uses_up_no_row():
    table = library(12)
    opt = from_table(table).tell(table[:1].assign(name="ours", mass=1.5, rings=2.5), [[1, 2]])
    assert opt.X_["name"].tolist() == ["ours"]
    assert_frame_equal(by_name(pickle.loads(pickle.dumps(opt)).ask(12)), table)


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table.to_dict("records"),
        lambda table: table.to_dict("list"),
        lambda table: table.convert_dtypes(),
        lambda table: table.astype({"kind": "category", "mass": object}),
        lambda table: table.assign(charge=table["charge"].map(repr), kind=table["kind"] + " "),
        lambda table: table.rename(columns=lambda name: f"\ufeff{name} ").set_axis([7] * 12),
        lambda table: table.assign(cost=np.nan, **{"Unnamed: 0": range(12)}),
    ],
)
def test_every_form_of_a_table_gives_its_rows(form):
    table = library(12)
    opt = from_table(form(table), objectives={"cost": "min"})
    assert_frame_equal(by_name(opt.ask(12)), table, check_exact=True)


def test_a_label_that_pandas_read_as_blank_is_a_choice():
    table = pd.read_csv(io.StringIO("base,t\nNone,1\nKOH,1\nNone,2"))
    opt = from_table(table).tell(table[:1], [[1, 2]])
    assert sorted(opt.ask(2).to_numpy().tolist(), key=str) == [["KOH", 1], [None, 2]]


def test_bounds_and_input_constraints_narrow_a_table():
    table = library(60)
    bounds = {"mass": Real(1, 500, log=True), "charge": (-9, 9), "kind": ["acid", "base"]}
    inside = table[table["mass"].between(1, 500) & (table["kind"] != "None")]
    expected = inside.loc[inside["charge"] >= 0, list(bounds)]
    opt = from_table(table, bounds=bounds, input_constraints=LinearConstraint([0, 1, 0], 0))
    with pytest.warns(UserWarning) as caught:
        X = opt.ask(60)
    assert f"{60 - len(inside)} of 60 candidates will not be proposed" in str(caught[0].message)
    assert sorted(X.to_numpy().tolist()) == sorted(expected.to_numpy().tolist())


def test_declared_bounds_can_keep_the_names_of_a_long_table():
    table = library(3000).astype({"batch size": np.float32})
    bounds = {
        "name": Categorical(table["name"]),
        "mass": Real(1e-3, 1e7, log=True),
        "batch size": (0, 0.1),
    }
    X = from_table(table, bounds=bounds).ask(5)
    assert X["mass"].tolist() == table.set_index("name")["mass"][X["name"]].tolist()


def with_cell(value):
    return library(12).astype({"mass": object}).assign(mass=lambda t: [*t["mass"][:-1], value])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"candidates": with_cell(np.nan)}, "'mass', row 11"),
        ({"candidates": with_cell("1,5")}, "'mass', row 11: '1,5'"),
        ({"candidates": with_cell([1])}, "'mass', row 11"),
        ({"candidates": library(0)}, "empty"),
        ({"candidates": "table.csv"}, "must be a table"),
        ({"candidates": [["a", 1], ["b", 2]]}, "need names"),
        ({"candidates": np.broadcast_to(0.0, (10**9, 2))}, "past the limit"),
        ({"candidates": library(5), "bounds": {"volume": (0, 1)}}, "no column 'volume'"),
        ({"candidates": library(5), "bounds": {"charge": (50, 60)}}, "No row of candidates"),
    ],
)
def test_a_bad_table_is_explained(params, message):
    with pytest.raises(ValueError, match=message):
        BatchMOBO(**params).ask()


def rows(table):
    return sorted(table.astype(object).where(table.notna(), None).to_numpy().tolist(), key=str)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", [None, "category", "string"])
@pytest.mark.parametrize("last", [" , ", ",", ", \n,"])
def test_an_empty_row_is_skipped_and_empty_cells_are_one_choice(last, dtype, tmp_path):
    text = f"base,additive\nKOH,urea\nKOH,\nNaH,none\nNaH,  \n{last}\n"
    table = pd.read_csv(io.StringIO(text), dtype=dtype)
    first = BatchMOBO(candidates=table, storage=tmp_path / "study.db").ask(2)
    opt = BatchMOBO.load(tmp_path / "study.db")
    expected = [["KOH", "urea"], ["KOH", None], ["NaH", "none"], ["NaH", None]]
    assert rows(pd.concat([first, opt.ask(2)])) == expected
    with pytest.raises(SpaceExhaustedError):
        opt.ask(1)
    assert opt.tell(table[:4], [1, 2, 3, 4]).pending_.empty and rows(opt.X_) == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bounds", [None, {"t": (0, 99), "mass": (0, 9), "base": ["KOH", "NaH"]}])
@pytest.mark.parametrize("empty", [",,,,", " , , , ,", ",,,,7"])
def test_empty_rows_among_numbers_change_nothing(empty, bounds):
    lines = ["t,mass,base,dry,y", "20,1.5,KOH,True,", "40,2,NaH,False,", "80,2.5,KOH,True,"]
    clean, untidy = (
        from_table(
            pd.read_csv(io.StringIO("\n".join(text))), bounds=bounds, objectives={"y": "max"}
        )
        for text in (lines, [*lines[:2], empty, *lines[2:], empty])
    )
    assert_frame_equal(untidy.ask(3), clean.ask(3))


def test_a_row_of_blanks_is_a_point_where_bounds_say_so():
    bounds = {"weights": Categorical([None, "balanced"]), "features": Categorical([None, "sqrt"])}
    table = pd.DataFrame({"weights": [None, "balanced"], "features": [None, "sqrt"]})
    assert rows(from_table(table, bounds=bounds).ask(2)) == rows(table)
    with pytest.raises(ValueError, match="empty"):
        from_table(table[:1]).ask()


def test_cells_of_empty_text_stay_text():
    table = pd.DataFrame({"t": [1, 2, 3], "additive": ["", " ", "urea"]})
    assert rows(from_table(table).ask(3)) == [[1, ""], [2, ""], [3, "urea"]]


@pytest.mark.parametrize(
    ("names", "n_columns"),
    [
        ([f"lot {max(i, 1)}" for i in range(100)], 2),
        ([f"lot {i % 85}" for i in range(100)], 2),
        ([f"lot {i}" if i < 40 else None for i in range(100)], 2),
        ([f"lot {i % 50}" for i in range(100)], 51),
        ([f"lot {i % 4}" for i in range(100)], 5),
    ],
)
def test_labels_that_nearly_all_differ_name_the_rows(names, n_columns):
    table = pd.DataFrame({"a": np.linspace(0, 1, 100), "name": names})
    opt = from_table(table).tell(table[:5], table["a"][:5].to_numpy())
    assert opt.estimators_[0].n_features_in_ == n_columns
    assert rows(opt.ask(95)) == rows(table[5:])
