"""Ask and tell through a CSV file. Run this, fill in batch.csv, and run it again.

Leave a row's results empty if it is not done yet, and write "failed" in its yield if it went wrong.
"""

from pathlib import Path

import pandas as pd

from sk_bsmobo import BatchMOBO, Categorical, Integer, Real

SHEET = Path("batch.csv")
RESULTS = ["yield", "cost", "purity"]

opt = BatchMOBO(
    bounds={
        "temp": (20.0, 90.0),
        "rate": Real(1e-4, 0.2, log=True),
        "washes": Integer(1, 8),
        "solvent": Categorical(["water", "ethanol"]),
    },
    objectives={"yield": "max", "cost": "min"},
    constraints={"purity": (0.95, None)},
    storage="study.db",
    random_state=0,
)

if SHEET.exists():
    # As text and with any separator: tell names the cell if it cannot read a number.
    sheet = pd.read_csv(SHEET, dtype=str, sep=None, engine="python", encoding="utf-8-sig")
    sheet = sheet.rename(columns=lambda name: name.strip().lower())
    failed = sheet["yield"] == "failed"
    done = sheet[failed | sheet[RESULTS].notna().all(axis=1)]
    opt.tell(done, done[RESULTS].replace("failed", "nan"))
    sheet.drop(done.index).to_csv(SHEET, index=False)  # so that no row is told twice
    print(f"Told {len(done)} results; the study holds {len(opt.history_)}.")

if opt.pending_.empty or not SHEET.exists():
    batch = opt.ask() if opt.pending_.empty else opt.pending_
    batch.reindex(columns=[*batch, *RESULTS]).to_csv(SHEET, index=False, float_format="%.6g")

if len(opt.pareto_Y_):
    print(f"The front so far:\n{opt.pareto_X_.join(opt.pareto_Y_)}")
print(f"{len(opt.pending_)} experiments wait in {SHEET}.")
