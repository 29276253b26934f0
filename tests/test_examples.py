import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")

    monkeypatch.chdir(tmp_path)
    yield run
    plt.close("all")


def test_rosetta(run, capsys):
    run("rosetta", "125")
    printed = re.search(r"Hypervolume at \(500, 8\): (\S+)", capsys.readouterr().out)
    assert float(printed[1]) > 1500 and Path("rosetta.png").exists()


def test_error_bars(run, capsys):
    run("error_bars")
    without, with_gradients = map(float, re.findall(r"error (\S+)", capsys.readouterr().out))
    assert with_gradients < without / 2 and Path("error_bars.png").exists()


def test_swap_surrogates(run, capsys):
    run("swap_surrogates", "15")
    volumes = re.findall(r"hypervolume (\S+)", capsys.readouterr().out)
    assert len(volumes) == 5 and min(map(float, volumes)) > 0


def test_tune_classifier(run):
    assert run("tune_classifier", "15")["opt"].pareto_Y_["accuracy"].max() > 0.9


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_airfoil(run):
    script = run("airfoil", "50")
    known = script["simulate"]([0.2] * 8 + [-0.1] * 8 + [0])[0]
    assert known == pytest.approx([0.678246, 0.00744321, 0.115022], rel=1e-5)
    front = script["opt"].pareto_Y_
    assert front["thickness"].min() >= 0.12 and front["lift"].max() > 1


def test_lab_loop(run):
    run("lab_loop")
    sheet = pd.read_csv("batch.csv", dtype=str)
    sheet.loc[:1, ["yield", "cost", "purity"]] = [["60", "4", "0.97"], ["failed", None, None]]
    sheet.to_csv("batch.csv", index=False)
    for _ in range(2):
        opt = run("lab_loop")["opt"]
        assert opt.history_["eval_status"].tolist() == ["ok", "failed"] and len(opt.pending_) == 3
    pd.read_csv("batch.csv").fillna(1.0).to_csv("batch.csv", index=False)
    opt = run("lab_loop")["opt"]
    assert len(opt.history_) == len(opt.pending_) == len(pd.read_csv("batch.csv")) == 5


def test_dask_cluster(tmp_path):
    command = [sys.executable, EXAMPLES / "dask_cluster.py", "12"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).startswith("12 evaluations")
