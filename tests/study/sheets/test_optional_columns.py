"""Conditional variables, ``formulas``, other keys and related results, beside a sheet."""

import pytest

from sk_bsmobo import Categorical, Integer, Real
from tests.study.sheets import lab
from tests.study.sheets.lab import assert_refused, assert_settled, both_formats, results

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BOUNDS = {
    "ratio": Real(0.1, 2, log=True, when={"base": ["KOH"]}),  # before its parent, and nested
    "route": ["wet", "dry"],
    "base": Categorical(["KOH", None], when={"route": ["wet"]}),
    "turns": Integer(1, 9, when={"route": ["dry"]}),
}
WET, DRY = {"route": "wet", "base": "KOH", "ratio": 0.5}, {"route": "dry", "turns": 4}
RESULT = {"yield": 41, "cost": 3}


def branching(**params):
    return lab.study(**{"bounds": BOUNDS} | params)


def priced(**params):
    formulas = {"cost": lambda X: X["temp"] / 10}
    return lab.study(bounds={"temp": (20, 90)}, formulas=formulas, **params)


def settings(table):
    return [row.dropna().to_dict() for _, row in table.reindex(columns=list(BOUNDS)).iterrows()]


def cells(path, row):
    return {name: cell for name, cell in lab.read(path)[row].items() if cell is not None}


@both_formats
def test_an_inactive_variable_is_blank_and_the_sheet_alone_restores_the_study(path):
    opt = branching().tell([WET, DRY, {"route": "wet", "base": None}], [RESULT] * 3)
    opt.ask(6)
    assert_settled(opt.sync(path), path)
    assert cells(path, 0) == {"eval_id": 0, **WET, **RESULT}
    assert cells(path, 1) == {"eval_id": 1, **DRY, **RESULT}
    assert cells(path, 2) == {"eval_id": 2, "route": "wet", "base": "None", **RESULT}
    again = branching().sync(path)
    assert again.X_.equals(opt.X_) and again.pending_.equals(opt.pending_)


@both_formats
@pytest.mark.parametrize("leftover", [{}, {"base": "KOH", "ratio": 0}, {"base": "not used"}])
def test_cells_of_inactive_variables_are_neither_read_nor_erased(path, leftover):
    lab.write(path, [DRY | leftover | RESULT])
    opt = branching().sync(path)
    assert settings(opt.X_) == [DRY]
    assert cells(path, 0) == {"eval_id": 0, **DRY, **leftover, **RESULT}
    assert_settled(opt, path)


@both_formats
def test_a_row_changes_its_branch_from_either_side(path):
    opt = branching().tell(WET, RESULT).sync(path)
    lab.fill(path, 0, route="dry", base=None, ratio=None)
    assert_refused(opt, path, r"Row 2 \(id 0\), column 'turns': the setting is missing")
    lab.fill(path, 0, turns=4)
    assert settings(opt.sync(path).X_) == [DRY]
    opt.tell(WET | {"ratio": 1.5}, RESULT, ids=[0]).sync(path)
    assert cells(path, 0) == {"eval_id": 0, **WET, "ratio": 1.5, **RESULT}
    assert_settled(opt, path)


def test_a_parent_on_a_grid_is_recognised_as_people_type_it(path):
    bounds = {"dose": Real(0, 1 / 3, step=1 / 9), "wait": Real(1, 5, when={"dose": [2 / 9]})}
    lab.write(path, [{"dose": dose, "wait": 2, **RESULT} for dose in (0.222222, 0.111111)])
    assert branching(bounds=bounds).sync(path).X_["wait"].fillna(-1).tolist() == [2, -1]


@both_formats
def test_a_formula_fills_its_column_and_follows_a_corrected_setting(path):
    lab.write(path, [{"temp": 30, "yield": 41}])
    opt = priced().sync(path)
    assert results(opt) == {0: (41, 3)} and cells(path, 0)["cost"] == 3
    lab.fill(path, 0, temp=50)
    assert results(opt.sync(path)) == {0: (41, 5)} and cells(path, 0)["cost"] == 5
    assert_settled(opt, path)


def test_a_formulas_output_alone_does_not_finish_a_run(path):
    (opt := priced()).ask(1, fixed={"temp": 30})
    opt.sync(path)
    lab.fill(path, 0, cost=3)
    assert_settled(opt, path)
    assert list(opt.pending_ids_) == [0]
    lab.fill(path, 0, yield_=41, cost=9)
    with pytest.warns(UserWarning, match="'cost' = 9, where its formula gives 3"):
        assert results(opt.sync(path)) == {0: (41, 9)}


def test_a_told_run_is_recognised_in_a_sheet_that_leaves_out_the_formula(path):
    opt = priced().tell({"temp": 30}, {"yield": 41})
    lab.write(path, [{"temp": 30, "yield": 41}])
    assert results(opt.sync(path)) == {0: (41, 3)} and len(lab.read(path)) == 1


def test_other_keys_outlive_a_correction_and_related_results_stay_out(path, tmp_path):
    params = {"bounds": {"temp": (20, 90)}, "storage": tmp_path / "study.db"}
    opt = lab.study(**params).tell({"temp": 70}, RESULT, source="last year")
    opt.optimize(lambda x: RESULT | {"lot": "A7"}, 1).sync(path)
    assert [list(row) for row in lab.read(path)] == [["eval_id", "temp", "yield", "cost"]]
    lab.fill(path, 0, yield_=45)
    opt = lab.study(**params).sync(path)
    assert results(opt) == {0: (45, 3)} and opt.history_["lot"].tolist() == ["A7"]
    assert opt.related_["last year"]["temp"].tolist() == [70]
