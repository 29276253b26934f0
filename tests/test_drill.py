import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.drill_log import Entry, audit


@pytest.mark.skipif(sys.platform != "linux", reason="the drill needs Linux")
def test_a_short_drill_finds_nothing_wrong(tmp_path):
    command = [sys.executable, "-m", "benchmarks.drill", "--faults=20", "--seeds=0"]
    subprocess.run([*command, f"--results={tmp_path}"], cwd=Path(__file__).parents[1], check=True)
    studies = [json.loads(line) for line in (tmp_path / "drill.jsonl").read_text().splitlines()]
    assert sum(study["faults"] for study in studies) == 20
    assert all(study["evaluations"] for study in studies)


def test_the_audit_notices_each_kind_of_harm():
    events = [
        (0, "began", "0.0 0.0", ""),
        (1, "returned", "0.0 0.0", "5.0"),  # lost, and evaluated twice
        (2, "began", "0.0 0.0", ""),
        (3, "returned", "0.0 0.0", "6.0"),
        (4, "began", "1.0 1.0", ""),
        (5, "returned", "1.0 1.0", "7.0"),  # cut off by the kill, and then failed
        (5.01, "SIGKILL", "", ""),
        (6, "began", "1.0 1.0", ""),
    ]
    entries = [Entry(time, event, 1, 1, point, value) for time, event, point, value in events]
    history = pd.DataFrame(
        {"x0": [0, 1], "x1": [0, 1], "f1": [6.0, None], "eval_status": ["ok", "failed"]}
    )
    counts = audit(entries, history)
    assert [counts[key] for key in ("lost", "in_flight", "twice", "innocent")] == [1, 1, 1, 1]
