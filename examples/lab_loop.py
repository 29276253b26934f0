"""
Run a campaign through a spreadsheet
====================================

Run this script, fill in ``runs.xlsx``, and run it again. Leave a result blank until it is measured,
and write "failed" in one if the run went wrong. You can correct any cell, or add a row without an
id for a run of your own. For a CSV file, run ``python lab_loop.py runs.csv``.
"""

import sys

from sk_bsmobo import BatchMOBO, Integer, Ordinal, Real

sheet = sys.argv[1] if len(sys.argv) > 1 else "runs.xlsx"

opt = BatchMOBO(
    bounds={
        "temp": Real(20, 90, step=5),
        "conc": Ordinal([0.057, 0.1, 0.153]),
        "washes": Integer(1, 8),
        "solvent": ["water", "ethanol"],
    },
    objectives={"yield": "max", "cost": "min"},
    constraints={"purity": (0.95, None)},
    storage="study.db",
    random_state=0,
)

opt.sync(sheet)  # take in what was typed since the last sitting
if opt.pending_.empty:
    opt.ask(6, shared=["temp"])  # one plate, one oven
    opt.sync(sheet)

if len(opt.pareto_Y_):
    print(f"The front so far:\n{opt.pareto_X_.join(opt.pareto_Y_)}")
print(f"The study holds {len(opt.history_)} results; {len(opt.pending_)} runs wait in {sheet}.")
