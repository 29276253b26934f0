"""Rebuild the study of a BatchMOBO that an older release pickled."""

from .._optimizer._opening import Definition
from ..study import Outputs as CurrentOutputs
from ..study import Record as CurrentRecord
from ..study import Study as CurrentStudy
from ..study.storage._sqlite_file import Store as CurrentStore
from ._upgrade import Bare

# The inner classes of 033e0e2 are read as bare attributes, from which a new study is built.
AllowedPoints = Ledger = Outputs = OutputSpec = Record = Space = Store = Study = View = Bare
_Rule = Bare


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
    history._id, history._revision = ledger._id, ledger._revision
    history._saved.update(_records(ledger._records).values())
    history._unsaved = _records(ledger._unsaved)
    if ledger.store is not None:
        history.store = CurrentStore.__new__(CurrentStore)
        vars(history.store).update(vars(ledger.store))
    return study


def _records(old: dict[int, Bare]) -> dict[int, CurrentRecord]:
    return {key: CurrentRecord(**vars(record)) for key, record in old.items()}
