import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests.study.sheets.lab import editing, read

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
    assert len(volumes) == 6 and min(map(float, volumes)) > 0


def test_tune_classifier(run):
    assert run("tune_classifier", "15")["opt"].pareto_Y_["accuracy"].max() > 0.9


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_airfoil(run):
    script = run("airfoil", "50")
    known = script["simulate"]([0.2] * 8 + [-0.1] * 8 + [0])[0]
    assert known == pytest.approx([0.678246, 0.00744321, 0.115022], rel=1e-5)
    front = script["opt"].pareto_Y_
    assert front["thickness"].min() >= 0.12 and front["lift"].max() > 1


def test_coarse_and_fine(run):
    script = run("coarse_and_fine")
    alone, guided = script["alone"], script["guided"]
    assert len(guided.Y_) == len(alone.Y_) == 20 and len(guided.related_["coarse"]) == 200
    assert guided.hypervolume() > 1.2 * alone.hypervolume()


@pytest.mark.parametrize("name", ["runs.xlsx", "runs.csv"])
def test_lab_loop(run, name):
    def sitting():
        return run("lab_loop", name)["opt"]

    assert len(sitting().pending_) == 6
    with editing(Path(name)) as rows:
        assert len({row["temp"] for row in rows}) == 1
        rows[0] |= {"yield": 60, "cost": 4, "purity": 0.97}
        rows[1]["yield"] = "failed"
    for _ in range(2):
        opt = sitting()
        assert opt.history_["eval_status"].tolist() == ["ok", "failed"] and len(opt.pending_) == 4
    with editing(Path(name)) as rows:
        for row in rows[2:]:
            row |= {"yield": row["washes"], "cost": 5, "purity": 0.99}
    opt = sitting()
    assert len(opt.history_) == len(opt.pending_) == 6 and len(read(Path(name))) == 12
    assert opt.pareto_Y_["yield"].tolist() == [60]


def test_dask_cluster(tmp_path):
    command = [sys.executable, EXAMPLES / "dask_cluster.py", "12"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).startswith("12 evaluations")
