"""Which point of the study each row is, and whether the sheet is this study's at all."""

import math
from collections import defaultdict
from collections.abc import Hashable

from ._columns import Column, Entries, Entry, SheetColumns, is_same
from ._table import SheetRun

_NEAR = 0.03  # of a variable's range
_MAX_DISTINCT = 16  # about as many values as can be told apart at that nearness


def recognise(
    runs: list[SheetRun],
    absent: dict[int, list[Entries]],
    unlabelled: list[int],
    columns: SheetColumns,
) -> dict[int, int]:
    """Find the id, by row, of runs that lack one but are not new.

    ``absent`` has every version of the points whose id the sheet lacks. A row is one of them if
    it has its settings and no other results. It is ``unlabelled`` ones' also after an edit, since
    they came from this sheet by a call that could not write their ids.
    """
    by_settings: dict[Hashable, list[int]] = defaultdict(list)
    for eval_id, versions in absent.items() if runs else ():
        for key in {_key(columns.settings(version)) for version in versions}:
            by_settings[key].append(eval_id)

    def is_equal(shown: Entries, eval_id: int) -> bool:
        measured = columns.measured(shown)
        return any(is_same(measured, columns.measured(one)) for one in absent[eval_id])

    def is_completed(shown: Entries, eval_id: int) -> bool:
        held = columns.measured(absent[eval_id][-1])
        return bool(held) and all(is_same(shown.get(name), held[name]) for name in held)

    def is_unlabelled(shown: Entries, eval_id: int) -> bool:
        return eval_id in waiting

    ids: dict[int, int] = {}
    free, waiting = set(absent), set(unlabelled) & set(absent)
    for fits in (is_equal, is_completed, is_unlabelled):
        for run in (run for run in runs if run.row not in ids):
            for eval_id in by_settings.get(_key(columns.settings(run.entries)), ()):
                if eval_id in free and fits(run.entries, eval_id):
                    ids[run.row] = eval_id
                    free.remove(eval_id)
                    break
    for eval_id in sorted(waiting & free):  # its settings were edited meanwhile, or it was deleted
        for run in (run for run in runs if run.row not in ids):
            if is_completed(run.entries, eval_id):
                ids[run.row] = eval_id
                break
    return ids


def check_ownership(
    runs: dict[int, SheetRun],
    versions: dict[int, list[Entries]],
    columns: SheetColumns,
    is_familiar: bool,
) -> None:
    """Refuse a sheet whose ids, which every study has alike, stand beside other settings.

    People do edit settings, but a few rows or one column at a time. A sheet at a path that is
    not ``is_familiar`` gets less benefit of the doubt.
    """
    strange, edited_names, n_untouched = [], set(), 0
    for eval_id, run in runs.items():
        shown = [column for column in columns.variables if column.name in run.entries]
        differing = min(
            (
                [one for one in shown if not _is_near(one, run.entries[one.name], version)]
                for version in versions[eval_id]
            ),
            key=_information,
        )
        edited_names |= {column.name for column in differing}
        n_untouched += not differing
        if _information(differing) > 2 / 3 * _information(shown):
            strange.append((run, differing[0].name))
    one_column = len(edited_names) == 1 and (is_familiar or len(columns.variables) > 1)
    is_mostly_known = 2 * len(strange) < len(runs) or 4 * n_untouched >= len(runs)
    if len(strange) > 1 and not one_column and not (is_familiar and is_mostly_known):
        run, name = strange[0]
        raise ValueError(
            f"{run.place(name)}: the settings here and in {len(strange) - 1} more rows are unlike "
            "those that the study has for their ids. Is this the sheet of another study, or was "
            "it sorted without its ids? To add such rows as new points, clear their ids. If the "
            "points really ran so, say it with tell(X, Y, ids=)."
        )


def check_authorship(
    runs: dict[int, SheetRun], versions: dict[int, list[Entries]], columns: SheetColumns
) -> None:
    """Refuse rows that this study has not written, unless they have its settings for their ids.

    Two copies of a study give the same ids to different points.
    """
    for eval_id, run in runs.items():
        for name in columns.settings(run.entries):
            held = [version[name] for version in versions[eval_id] if name in version]
            if held and not any(_is_rounding(run.entries[name], one) for one in held):
                raise ValueError(
                    f"{run.place(name)}: the study has {held[-1]!r}, and did not write this row. "
                    "Has another copy of the study written the sheet? Keep to one copy, or give "
                    "each its own sheet. If the point really ran so, say it with tell(X, Y, ids=)."
                )


def _is_rounding(shown: Entry, held: Entry) -> bool:
    return shown == held or (
        isinstance(held, float) and any(is_same(shown, round(held, n)) for n in range(20))
    )


def _key(settings: Entries) -> Hashable:
    return tuple(f"{one:.8g}" if isinstance(one, float) else one for one in settings.values())


def _is_near(column: Column, shown: Entry, version: Entries) -> bool:
    held = version.get(column.name, shown)
    if isinstance(shown, str) or isinstance(held, str) or shown == held:
        return shown == held
    if column.log and held > 0:
        return abs(math.log(shown / held)) <= _NEAR * math.log(column.high / column.low)
    is_rounded = shown in (round(held), round(held, 1))
    return is_rounded or abs(shown - held) <= _NEAR * (column.high - column.low)


def _information(columns: list[Column]) -> float:
    """Weigh variables by how rarely they agree by chance."""

    def n_values(column: Column) -> float:
        is_counted = column.whole or column.low == column.high
        return min(column.high - column.low + 1, _MAX_DISTINCT) if is_counted else _MAX_DISTINCT

    return sum(math.log(n_values(column)) for column in columns)
