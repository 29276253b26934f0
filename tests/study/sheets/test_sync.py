"""Who wins when the sheet and the study differ."""

import os
import pickle
import shutil
import subprocess
import sys

import pytest
from scipy.optimize import LinearConstraint

from sk_bsmobo import BatchMOBO
from tests.helpers import quick
from tests.study.sheets import lab
from tests.study.sheets.lab import assert_refused, assert_settled, both_formats, fill, results

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NEW = {"eval_id": None, "temp": 33.5, "washes": 2, "solvent": "water", "yield": 7, "cost": 8}


def settings(opt, row):
    return opt.history_.set_index("eval_id").loc[[row], list(lab.BOUNDS)]


@both_formats
def test_a_new_sheet_lists_the_pending_points_to_the_last_digit(opt, path):
    rows = lab.read(path)
    assert list(rows[0]) == lab.NAMES and [row["eval_id"] for row in rows] == [0, 1, 2, 3]
    assert [row["temp"] for row in rows] == opt.pending_["temp"].tolist()
    assert [row["solvent"] for row in rows] == opt.pending_["solvent"].tolist()
    assert_settled(opt, path)


@both_formats
def test_rows_are_told_completed_and_corrected(opt, path):
    fill(path, 0, yield_=903, cost=4, temp=51)
    fill(path, 1, yield_=12, cost="n/a")
    fill(path, 2, yield_=3, cost="Failed: the vial broke")
    fill(path, 3, washes=7, temp=44)
    assert results(opt.sync(path)) == {0: (903, 4), 1: (12, None), 2: "failed"}
    assert "the vial broke" in opt.history_["eval_error"][2] and opt.X_["temp"][0] == 51
    assert opt.pending_[["temp", "washes"]].values.tolist() == [[44, 7]]
    assert_settled(opt, path)
    fill(path, 0, yield_=90.3, temp=52)
    fill(path, 1, cost=5)
    fill(path, 2, cost=6)
    assert results(opt.sync(path)) == {0: (90.3, 4), 1: (12, 5), 2: (3, 6)}
    assert opt.X_["temp"][0] == 52


@both_formats
def test_rows_without_an_id_are_added_once_and_replicates_count(opt, path):
    with lab.editing(path) as rows:
        rows += [NEW, NEW, NEW | {"yield": None, "cost": None}]
    assert results(opt.sync(path)) == {4: (7, 8), 5: (7, 8)} and 6 in opt.pending_ids_
    assert [row["eval_id"] for row in lab.read(path)] == list(range(7))
    assert_settled(opt, path)


@both_formats
def test_what_python_did_reaches_the_sheet(opt, path):
    for row in (0, 1, 2):
        fill(path, row, yield_=row + 10, cost=1)
    fill(path, 3, yield_="failed")
    opt.sync(path).tell(settings(opt, 0).assign(temp=61), [[99, 1]], ids=[0]).forget([1]).retry()
    opt.tell(settings(opt, 2), [[None, None]], ids=[2]).tell(NEW, NEW)
    fill(path, 0, cost=2)  # another cell of a row that Python corrected
    assert results(opt.sync(path)) == {0: (99, 2), 2: "failed", 4: (7, 8)}
    rows = lab.read(path)
    assert [row["yield"] for row in rows] == [99, 11, "failed", None, 7] and rows[0]["temp"] == 61
    assert [row["eval_status"] for row in rows] == [None, "forgotten", None, None, None]
    assert_settled(opt, path)
    fill(path, 3, yield_="failed")
    assert results(opt.sync(path))[3] == "failed"


def test_new_results_bring_back_a_forgotten_or_withdrawn_row(opt, path):
    fill(path, 0, yield_=903, cost=1)
    opt.sync(path).forget([0, 1]).sync(path)
    assert [row["eval_status"] for row in lab.read(path)][:2] == ["forgotten", "withdrawn"]
    fill(path, 0, yield_=90.3)
    fill(path, 1, yield_=5, cost=6)
    assert results(opt.sync(path)) == {0: (90.3, 1), 1: (5, 6)}
    assert not any(row["eval_status"] for row in lab.read(path))


def test_a_cell_changed_on_both_sides_is_an_error(opt, path):
    opt.tell(opt.pending_[:1], [[1, 2]])
    fill(path, 0, yield_=3, cost=2)
    fill(path, 1, yield_=4, cost=5)
    assert_refused(opt, path, r"Row 2 \(id 0\), column 'yield': the sheet has 3.0 .* 1.0")
    fill(path, 0, yield_=1)
    assert results(opt.sync(path)) == {0: (1, 2), 1: (4, 5)}


@both_formats
def test_a_copied_row_must_lose_its_id(opt, path):
    with lab.editing(path) as rows:
        rows.append(rows[1] | {"yield": 5, "cost": 6})
    assert_refused(opt, path, r"Row 6 \(id 1\), column 'eval_id': .* repeated from row 3")
    fill(path, 4, eval_id=None)
    assert results(opt.sync(path)) == {4: (5, 6)} and len(opt.pending_) == 4


@both_formats
def test_a_deleted_row_or_cell_comes_back(opt, path):
    for row in (0, 1):
        fill(path, row, yield_=row, cost=9)
    opt.sync(path)
    with lab.editing(path) as rows:
        rows[1]["cost"] = None
        del rows[2], rows[0]
    with pytest.warns(UserWarning, match="forget") as caught:
        assert results(opt.sync(path)) == {0: (0, 9), 1: (1, 9)}
    assert "id 0; id 2" in str(caught[0].message) and "'cost'" in str(caught[1].message)
    assert caught[0].filename == __file__
    assert [(row["eval_id"], row["cost"]) for row in lab.read(path)] == [
        *[(1, 9), (3, None), (0, 9), (2, None)]
    ]


@both_formats
@pytest.mark.parametrize("in_place", [True, False])
def test_an_old_copy_adds_its_news_and_undoes_nothing(opt, path, in_place):
    fill(path, 0, yield_=903, cost=1)
    with lab.editing(path) as rows:
        rows.append(NEW)
    copy = shutil.copy(path, path.with_stem("copy"))
    opt.sync(path)
    fill(path, 0, yield_=90.3)
    fill(path, 1, yield_=2, cost=3)
    opt.sync(path)
    fill(copy, 2, yield_=4, cost=5)
    old = copy.replace(path) if in_place else copy
    with pytest.warns(UserWarning, match="old copy"):
        assert results(opt.sync(old)) == {0: (90.3, 1), 1: (2, 3), 2: (4, 5), 4: (7, 8)}
    assert [row["yield"] for row in lab.read(old)] == [90.3, 2, 4, None, 7]
    assert_settled(opt, old)


def test_a_colleagues_copy_with_another_result_is_no_correction(opt, path):
    copy = shutil.copy(path, path.with_stem("copy"))
    fill(path, 0, yield_=1, cost=2)
    fill(copy, 0, yield_=3)
    assert_refused(opt.sync(path), copy, "Row 2.*'yield': the sheet has 3.0 and the study has 1.0")
    renamed = path.rename(path.with_stem("renamed"))
    fill(renamed, 0, yield_=3)
    assert results(opt.sync(renamed)) == {0: (3, 2)}


def test_an_edit_can_be_taken_back_in_a_sheet_that_is_plainly_current(opt, path):
    for value in (1, 2):
        fill(path, 0, yield_=value, cost=1)
        opt.sync(path)
    fill(path, 0, yield_=1)  # as yet, this is just what an old copy would look like
    with pytest.warns(UserWarning, match=r"'yield' \(1.0, now 2.0\).*tell"):
        assert results(opt.sync(path)) == {0: (2, 1)}
    opt.ask(1)
    opt.sync(path)
    fill(path, 0, yield_=1)
    assert results(opt.sync(path)) == {0: (1, 1)}


def test_two_sheets_of_one_study_follow_each_other(opt, path):
    other = path.with_suffix(".xlsx")
    opt.sync(other)
    for value, (edited, lagging) in enumerate([(path, other), (other, path)]):
        fill(edited, 0, yield_=value, cost=1)
        opt.sync(lagging).sync(edited).sync(lagging)
        assert lab.read(lagging)[0]["yield"] == value


@pytest.mark.parametrize("seed", range(1, 6))
@pytest.mark.parametrize("in_place", [True, False])
def test_the_sheet_of_another_study_is_refused(opt, path, seed, in_place):
    theirs, other = path.with_stem("theirs"), lab.study(random_state=seed)
    other.tell(other.ask(4), [[1, 2]] * 4).sync(theirs)
    assert_refused(opt, theirs.replace(path) if in_place else theirs, "Row .* another study")


def test_an_unknown_id_is_refused_but_rows_numbered_in_advance_are_filled(opt, path):
    with lab.editing(path) as rows:
        rows += [{"eval_id": 4}, NEW | {"eval_id": 5}]
    assert_refused(opt, path, r"Row 7 \(id 5\), column 'eval_id': the study has no point 5")
    with lab.editing(path) as rows:
        rows[5] = {"eval_id": 5}
    asked = opt.ask(1)
    opt.sync(path)
    assert [row["temp"] for row in lab.read(path)][4:] == [*asked["temp"], None]


def test_a_whole_column_of_settings_can_be_changed_and_the_rest_rounded(opt, path):
    with lab.editing(path) as rows:
        for row in rows:
            row |= {"temp": 20, "yield": 1, "cost": 2}
    assert opt.sync(path).X_["temp"].tolist() == [20] * 4


@both_formats
def test_an_empty_study_takes_over_a_sheet_with_its_ids(opt, path):
    with lab.editing(path) as rows:
        rows[:] = [rows[3] | {"yield": 1, "cost": 2}, rows[1], NEW]
    fresh = lab.study().sync(path)
    assert results(fresh) == {3: (1, 2), 4: (7, 8)} and list(fresh.pending_ids_) == [1]


@both_formats
def test_a_table_of_earlier_work_gains_ids_and_clears_the_points_that_it_rounds(path):
    opt = lab.study()
    asked = opt.ask(2).round(1).assign(**{"yield": [1, 2], "cost": 3}).to_dict("records")
    lab.write(path, [{name: NEW[name] for name in lab.NAMES[1:]}, asked[1]])
    opt.tell(NEW, NEW)
    assert results(opt.sync(path)) == {2: (7, 8), 1: (2, 3)}
    assert [row["eval_id"] for row in lab.read(path)] == [2, 1, 0]
    assert_settled(opt, path)


@both_formats
def test_a_new_variable_gets_its_column(path, tmp_path):
    opt = lab.study(storage=tmp_path / "study.db")
    opt.ask(2)
    opt.sync(path)
    fill(path, 0, yield_=1, cost=2)
    opt.set_params(bounds=lab.BOUNDS | {"pH": (5, 9)}, backfill={"pH": 7}).sync(path)
    assert [row["pH"] for row in lab.read(path)] == [7, 7] and results(opt) == {0: (1, 2)}
    assert_settled(opt, path)


@pytest.mark.parametrize("name", ["eval_id", "temp", "cost"])
def test_a_lost_column_is_an_error(opt, path, name):
    path.write_text(path.read_text("utf-8").replace(name, "other"), "utf-8")
    assert_refused(opt, path, f"Row 1, the header, has no column '{name}'.*'other'")


def test_unnamed_variables_and_outputs(path):
    with pytest.raises(ValueError, match="objectives="):
        quick().sync(path)
    opt = quick(objectives=["min", "max"])
    opt.ask(1)
    opt.sync(path)
    fill(path, 0, f0=1, f1=2, x1=0.5)
    assert opt.sync(path).Y_.tolist() == [[1, 2]] and opt.X_[0, 1] == 0.5


def test_a_row_that_breaks_a_rule_is_named(path):
    opt = lab.study(input_constraints=LinearConstraint([1, 0, 0], 40, 90))
    lab.write(path, [NEW])
    with pytest.warns(UserWarning, match="in id 0"):
        opt.sync(path)


def test_a_pickle_remembers_what_the_sheet_showed(opt, path):
    fill(path, 0, yield_=1, cost=2)
    opt.sync(path).tell(settings(opt, 0), [[3, 2]], ids=[0])
    assert results(pickle.loads(pickle.dumps(opt)).sync(path)) == {0: (3, 2)}


@both_formats
@pytest.mark.parametrize("lock", ["~${}", ".~lock.{}#", None])
def test_an_open_or_read_only_sheet_is_read_but_not_written(opt, path, lock):
    fill(path, 0, yield_=1, cost=2)
    path.with_name(lock.format(path.name)).touch() if lock else path.chmod(0o444)
    assert results(opt.sync(path)) == {0: (1, 2)}
    opt.ask(1)
    assert_refused(opt, path, "locked", PermissionError)


@both_formats
@pytest.mark.parametrize("edit", [{}, {"cost": 9}, {"temp": 34}])
def test_a_sheet_that_cannot_be_replaced_doubles_no_row(opt, path, edit, monkeypatch):
    def refuse(*paths):
        raise PermissionError(13, "being used by another process")

    with lab.editing(path) as rows:
        rows.append(NEW)
    with monkeypatch.context() as patch, pytest.raises(PermissionError, match="sync again"):
        patch.setattr(os, "replace", refuse)
        opt.sync(path)
    assert os.listdir(path.parent) == [path.name]
    fill(path, 4, **edit)
    assert results(opt.sync(path)) == {4: (7, edit.get("cost", 8))}
    assert opt.X_["temp"][0] == edit.get("temp", 33.5) and len(lab.read(path)) == 5


def test_a_save_during_sync_is_not_overwritten(opt, path, monkeypatch):
    opt.ask(1)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="somebody saved"):
        patch.setattr(os, "fsync", lambda file: fill(path, 0, yield_=1, cost=2))
        opt.sync(path)
    assert results(opt.sync(path)) == {0: (1, 2)} and len(lab.read(path)) == 5


@pytest.mark.parametrize("last_act", ["None", "replace(*paths)"])
def test_a_process_that_dies_around_the_write_loses_and_doubles_nothing(path, tmp_path, last_act):
    opt = lab.study(storage=tmp_path / "study.db").set_params(estimator=None)
    opt.ask(1)
    opt.sync(path).ask(1)
    with lab.editing(path) as rows:
        rows[:] = [rows[0] | {"yield": 1, "cost": 2}, NEW]
    code = f"""
import os, sk_bsmobo
replace, os.replace = os.replace, lambda *paths: ({last_act}, os._exit(9))
sk_bsmobo.BatchMOBO.load({str(opt.storage)!r}).sync({str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 9
    opt = BatchMOBO.load(opt.storage).sync(path)
    assert results(opt) == {0: (1, 2), 2: (7, 8)}
    assert [row["eval_id"] for row in lab.read(path)] == [0, 2, 1]
    stored = opt.storage.read_bytes()
    assert_settled(opt, path)
    assert opt.storage.read_bytes() == stored


@pytest.mark.skipif(os.name == "nt", reason="modes and links differ on Windows")
def test_a_link_and_the_files_mode_survive(opt, path):
    link = path.with_stem("link")
    link.symlink_to(path)
    path.chmod(0o660)
    opt.ask(1)
    opt.sync(link)
    assert link.is_symlink() and len(lab.read(path)) == 5 and path.stat().st_mode & 0o777 == 0o660


def test_paths_that_cannot_be_a_sheet(opt, tmp_path):
    with pytest.raises(ValueError, match=r"\.csv or \.xlsx"):
        opt.sync(tmp_path / "runs.xls")
    with pytest.raises(FileNotFoundError, match="folder"):
        opt.sync(tmp_path / "nowhere" / "runs.csv")
