"""Random campaigns, compared with a plain dictionary of what the study should hold."""

import math
import os
import random
from unittest import mock

import pytest

from sk_bsmobo import BatchMOBO
from tests.study.sheets import lab

OUTPUTS = ["yield", "cost"]
FAILED = dict.fromkeys(OUTPUTS, "failed")
BLANK = dict.fromkeys(OUTPUTS)


class Campaign:
    """Each ``do_`` method is something that people do, to the real thing and to the model."""

    def __init__(self, seed, path):
        self.random, self.path, self.file = random.Random(seed), path, path.with_name("study.db")
        self.opt = lab.study(storage=self.file, random_state=seed).sync(path)
        self.points = {}  # the model: cells by id
        self.dropped = set()
        self.typed = {}  # by id, the cells that were typed since the last sync
        self.told = {}  # by id, the columns that Python has changed since
        self.added = []  # rows that were typed without an id
        self.notes = {}
        self.has_failed = set()
        self.copies = []

    def number(self):
        return round(self.random.uniform(20, 90), 6)

    def pick(self, ids):
        ids = sorted(set(ids) - self.dropped)
        return self.random.choice(ids) if ids else None

    def having(self, kind):
        return [key for key, point in self.points.items() if kind(point)]

    def tell(self, eval_id, cells):
        point = self.points[eval_id] | cells
        values = {name: None if point[name] == "failed" else point[name] for name in OUTPUTS}
        self.opt.tell(point, values, ids=[eval_id], partial=not is_failed(point))
        self.points[eval_id] = point
        self.told.setdefault(eval_id, set()).update(cells)

    def is_free(self, eval_id, names, other_side):
        """Say whether these cells can change without a conflict."""
        theirs = set(other_side.get(eval_id, ()))
        return eval_id is not None and not theirs & set(names)

    def do_ask(self):
        batch = self.opt.ask(self.random.randint(1, 3)).to_dict("records")
        new_ids = sorted(set(self.opt.pending_ids_) - self.points.keys())
        for eval_id, point in zip(new_ids, batch, strict=True):
            self.points[eval_id] = point | BLANK

    def do_tell(self):
        eval_id = self.pick(self.having(is_pending))
        if self.is_free(eval_id, OUTPUTS, self.typed):
            measured = {name: self.number() for name in OUTPUTS}
            self.tell(eval_id, self.random.choice([measured, measured | {"cost": None}, FAILED]))

    def do_correct(self):
        eval_id = self.pick(self.having(lambda one: not is_pending(one) and not is_failed(one)))
        name = self.random.choice(["temp", *OUTPUTS])
        if self.is_free(eval_id, [name], self.typed):
            self.tell(eval_id, {name: self.number()})

    def do_forget(self):
        eval_id = self.pick(self.points)
        if self.is_free(eval_id, OUTPUTS, self.typed):
            self.opt.forget([eval_id])
            self.dropped.add(eval_id)

    def do_retry(self):
        eval_id = self.pick(self.having(is_failed))
        if self.is_free(eval_id, OUTPUTS, self.typed):
            self.opt.retry([eval_id])
            self.points[eval_id] |= BLANK
            self.told.setdefault(eval_id, set()).update(OUTPUTS)
            self.do_sync()
            del self.copies[:-1]  # their "failed" could not be told from a second failure

    def do_load(self):
        self.opt = BatchMOBO.load(self.file, estimator=self.opt.estimator)

    def type_in(self, cells):
        with lab.editing(self.path) as rows:
            row = self.random.choice(rows) if rows else {}
            eval_id = row.get("eval_id")
            # A failure concerns all the outputs, whichever of them is typed.
            is_whole = eval_id is not None and "failed" in [
                *cells.values(),
                *row.values(),
                *self.points[eval_id].values(),
            ]
            if is_whole and "temp" not in cells and len(cells) < len(OUTPUTS):
                return
            if eval_id not in self.dropped and self.is_free(eval_id, cells, self.told):
                if "failed" in cells.values() and eval_id in self.has_failed:
                    return  # failing it again could not be told from an old copy
                row |= cells
                self.typed.setdefault(eval_id, {}).update(cells)

    def do_fill_row(self):
        self.type_in({name: self.number() for name in OUTPUTS})

    def do_edit_cell(self):
        self.type_in({self.random.choice(["temp", *OUTPUTS]): self.number()})

    def do_mark_failed(self):
        self.type_in(FAILED)

    def do_add_row(self):
        row = {"temp": self.number(), "washes": 2, "solvent": "water"} | BLANK
        row |= {
            name: self.number() for name in self.random.sample(OUTPUTS, self.random.randint(0, 2))
        }
        with lab.editing(self.path) as rows:
            rows.append({"eval_id": None} | row)
        self.added.append(row)

    def do_delete_row(self):
        with lab.editing(self.path) as rows:
            if (eval_id := self.pick(row["eval_id"] for row in rows if row["eval_id"])) is not None:
                rows[:] = [row for row in rows if row["eval_id"] != eval_id]
                self.typed.pop(eval_id, None)
                self.notes.pop(eval_id, None)

    def do_sort_and_annotate(self):
        with lab.editing(self.path) as rows:
            self.random.shuffle(rows)
            if rows and rows[0]["eval_id"] is not None:
                rows[0]["notes"] = self.notes[rows[0]["eval_id"]] = f'"{self.number()}", she said'

    def do_restore_old_copy(self):
        if self.copies:
            data, notes = self.random.choice(self.copies)
            self.path.write_bytes(data)
            self.typed, self.added, self.notes = {}, [], dict(notes)
            self.do_sync()

    def do_locked_sync(self):
        with mock.patch.object(os, "replace", side_effect=PermissionError("in use")):
            try:
                self.opt.sync(self.path)
            except PermissionError as error:
                assert "sync again" in str(error)
        self.take_what_was_typed()

    def do_sync(self):
        self.opt.sync(self.path)
        self.take_what_was_typed()
        self.told = {}
        rows = {row["eval_id"]: row for row in lab.read(self.path)}
        assert len(rows) == len(lab.read(self.path))
        for eval_id, row in rows.items():
            assert (row.get("eval_status") is not None) == (eval_id in self.dropped)
            assert row.get("notes") == self.notes.get(eval_id)
        assert_equal({key: rows[key] for key in rows.keys() - self.dropped}, self.live_points())
        lab.assert_settled(self.opt, self.path)
        self.copies.append((self.path.read_bytes(), dict(self.notes)))

    def take_what_was_typed(self):
        for eval_id, cells in self.typed.items():
            self.points[eval_id] |= cells
        new = {point["temp"]: key for key, point in self.held().items() if key not in self.points}
        self.points |= {new[row["temp"]]: row for row in self.added}
        self.typed, self.added = {}, []

    def live_points(self):
        return {key: point for key, point in self.points.items() if key not in self.dropped}

    def held(self):
        pending = zip(self.opt.pending_ids_, self.opt.pending_.to_dict("records"), strict=True)
        held = {eval_id: point | BLANK for eval_id, point in pending}
        results = lab.results(self.opt)
        for point in self.opt.history_.to_dict("records"):
            result = results[point["eval_id"]]
            outputs = FAILED if result == "failed" else dict(zip(OUTPUTS, result, strict=True))
            held[point["eval_id"]] = point | outputs
        return held


def is_pending(point):
    return all(point[name] is None for name in OUTPUTS)


def is_failed(point):
    return any(point[name] == "failed" for name in OUTPUTS)


def assert_equal(found, expected):
    assert found.keys() == expected.keys()
    for eval_id, point in found.items():
        for name, value in expected[eval_id].items():
            cell = (point | FAILED if is_failed(point) else point)[name]
            # openpyxl, which stands in for the person's spreadsheet, saves 16 digits.
            assert cell == value or math.isclose(cell, value, rel_tol=1e-14), (eval_id, name)


@pytest.mark.filterwarnings("ignore:.*as (in|from) an old copy")
@pytest.mark.parametrize(("seed", "suffix"), [*((seed, ".csv") for seed in range(4)), (4, ".xlsx")])
def test_the_study_and_the_sheet_hold_what_a_dictionary_does(seed, path):
    campaign = Campaign(seed, path)
    steps = [name for name in vars(Campaign) if name.startswith("do_")]
    steps += ["do_sync", "do_edit_cell", "do_fill_row", "do_correct"]
    for step in ["do_ask", *campaign.random.choices(steps, k=70), "do_sync"]:
        print(step)  # shown if the test fails
        getattr(campaign, step)()
        assert_equal(campaign.held(), campaign.live_points())
        campaign.has_failed |= set(campaign.having(is_failed))
