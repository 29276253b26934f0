"""Rebuild the study of a BatchMOBO that an older release pickled."""

from .._optimizer._opening import Definition
from .._utils._pickling import State
from ..study import Outputs as CurrentOutputs
from ..study import Record as CurrentRecord
from ..study import Study as CurrentStudy
from ..study._snapshot import outputs_as_data
from ..study.storage._sqlite_file import Store as CurrentStore
from ._upgrade import Bare

# The inner classes of 033e0e2 are read as bare attributes, from which a new study is built.
AllowedPoints = Ledger = Outputs = OutputSpec = Record = Space = Store = Study = View = Bare
_Rule = Bare


def upgraded(state: State) -> State:
    """Return the state of a study as plain data. Release 3bb8465 pickled the objects within."""
    if "history" not in state:
        return state
    domain, spec, history = vars(state["domain"]), state["spec"], vars(state["history"])
    return spec.arguments() | {
        "space": state["space"],
        "input_constraints": [rule.constraint for rule in domain["_rules"]],
        "candidates": domain["_table"] and domain["_table"].points,
        "n_counted": spec.n_counted,
        "formulas": {},
        "outputs": outputs_as_data(history["outputs"]),
        "path": history["store"] and history["store"].path,
        "id": history["_id"],
        "revision": history["_revision"],
        "backfill": history["_backfill"],
        "backfilled": history["_backfilled"],
        "notes": history["notes"],
        "settings": history["_saved_settings"],
        "saved": [vars(record) for record in history["_saved"]],
        "unsaved": [vars(record) for record in history["_unsaved"].values()],
        "related": [],
    }


def study_of_033e0e2(old: Bare, definition: Definition) -> CurrentStudy:
    # Without storage at first: a pickle opens even where its file is out of reach.
    study = CurrentStudy(
        definition.bounds,
        definition.objectives,
        definition.constraints,
        definition.input_constraints,
        storage=None,
    )
    study.space.labels, study.space.aliases = old.space.labels, old.space.aliases
    study.spec.n_counted = old.spec.n_counted
    history, ledger = study.history, old.ledger
    history.outputs = ledger.outputs and CurrentOutputs(**vars(ledger.outputs))
    history.id, history.revision = ledger._id, ledger._revision
    history.saved.update(_records(ledger._records).values())
    history.unsaved = _records(ledger._unsaved)
    if ledger.store is not None:
        history.store = CurrentStore.unchecked(ledger.store.path)
    return study


def _records(old: dict[int, Bare]) -> dict[int, CurrentRecord]:
    return {key: CurrentRecord(**vars(record)) for key, record in old.items()}
