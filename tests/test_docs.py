import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from benchmarks.report import PAGES, with_tables

ROOT = Path(__file__).parent.parent


def code_of(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), flags=re.DOTALL)


@pytest.mark.filterwarnings("ignore::sk_bsmobo.exceptions.EvaluationWarning")
@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), namespace)
    plt.close("all")
    assert len(namespace["study"].best_trials if "study" in namespace else namespace["opt"].X_)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_tables_are_those_of_the_results(page):
    text = page.read_text("utf-8")
    assert with_tables(text) == text, "run python -m benchmarks.report"


def test_the_readmes_links_lead_somewhere():
    targets = re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert targets and [target for target in targets if not (ROOT / target).exists()] == []
