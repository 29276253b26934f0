"""Compare a row of the sheet, the study's point, and what the row showed at the last sync."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from ._columns import FAILED, SET_ASIDE, STATUS, Entries, Entry, SheetColumns, is_same
from ._table import SheetRun

_Part = Entry | Entries | None  # a cell; or all the outputs, where the row has failed on one side


@dataclass(frozen=True, kw_only=True)
class Sides:
    run: SheetRun
    held: Entries
    status: str
    last_shown: Entries
    versions: list[Entries]
    is_recent: bool  # the sheet has something that came after this point's last change
    is_stray: bool  # it is an old copy under another name, so last_shown is only a guess


@dataclass
class Merger:
    """Decides what each point should hold, and gathers what must be said about that."""

    columns: SheetColumns
    conflicts: list[str] = field(default_factory=list)
    blanked: list[str] = field(default_factory=list)
    outdated: list[str] = field(default_factory=list)

    def merge(self, sides: Sides) -> Entries | None:
        """Return the point's entries, or None if it stays forgotten or withdrawn."""
        columns, shown = self.columns, sides.run.entries
        if sides.status in SET_ASIDE:
            return columns.settings(sides.held) | shown if self._is_revived(sides) else None
        # A failure belongs to the whole row, so it is weighed against all the outputs at once.
        as_one = columns.is_failed(shown) or columns.is_failed(sides.held)
        merged = columns.settings(sides.held | shown)  # one side may lack an inactive variable
        for column in columns.variables if as_one else columns.by_name.values():
            part_of = partial(_cell, name=column.name)
            source = shown if self._sheet_wins(sides, column.name, part_of) else sides.held
            merged |= {column.name: source[column.name]} if column.name in source else {}
        if as_one:
            name = next(iter(columns.results(shown)), columns.outputs[0].name)
            sheet_wins = self._sheet_wins(sides, name, lambda row: columns.results(row) or None)
            merged |= columns.results(shown if sheet_wins else sides.held)
        return merged

    def _is_revived(self, sides: Sides) -> bool:
        """A withdrawn point was run after all, or a row marked as forgotten got new results."""
        results = self.columns.results(sides.run.entries)
        if sides.status == "withdrawn":
            return bool(results) and not is_same(results, self.columns.results(sides.last_shown))
        return sides.last_shown.get(STATUS) == "forgotten" and any(
            not any(is_same(value, version.get(name)) for version in sides.versions)
            for name, value in results.items()
        )

    def _sheet_wins(self, sides: Sides, name: str, part_of: Callable[[Entries], _Part]) -> bool:
        shown, held, before = map(part_of, (sides.run.entries, sides.held, sides.last_shown))
        if is_same(shown, held) or is_same(shown, before):
            return False
        if shown is None:  # a blank never takes a result away
            if before is not None and name not in sides.run.ignored:
                self.blanked.append(sides.run.place(name))
            return False
        if held is None:
            return True
        if not sides.is_recent and any(is_same(shown, part_of(one)) for one in sides.versions):
            self.outdated.append(f"{sides.run.place(name)} ({_said(shown)}, now {_said(held)})")
            return False
        if not is_same(before, held) or (sides.is_stray and sides.status != "pending"):
            self.conflicts.append(
                f"{sides.run.place(name)}: the sheet has {_said(shown)} and the study has "
                f"{_said(held)}, and either could be the newer. Write the study's value in "
                "the sheet, or give the study the sheet's with tell(X, Y, ids=)."
            )
        return True


def _cell(entries: Entries, name: str) -> Entry | None:
    return entries.get(name)


def _said(part: _Part) -> str:
    return repr(FAILED if isinstance(part, dict) and FAILED in part.values() else part)
