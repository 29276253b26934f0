import re
from pathlib import Path
from pkgutil import resolve_name

import matplotlib.pyplot as plt
import pytest

from benchmarks.report import PAGES, with_tables
from sk_bsmobo import BatchMOBO

ROOT = Path(__file__).parent.parent


def code_of(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), flags=re.DOTALL)


def has_results(value):
    if isinstance(value, BatchMOBO):
        return len(value.X_) or len(value.pending_)
    return hasattr(value, "best_trials") or hasattr(value, "n_features_in_")


@pytest.mark.filterwarnings("ignore::sk_bsmobo.exceptions.EvaluationWarning")
@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), namespace)
    plt.close("all")
    assert any(map(has_results, namespace.values()))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_tables_are_those_of_the_results(page):
    text = page.read_text("utf-8")
    assert with_tables(text) == text, "run python -m benchmarks.report"


def test_the_readmes_links_lead_somewhere_and_to_every_page():
    links = re.findall(r'(?:\]\(|src=")([^)#"]+)', (ROOT / "README.md").read_text("utf-8"))
    targets = {ROOT / link for link in links}
    assert [target for target in targets if not target.exists()] == []
    assert set(PAGES) - targets == {ROOT / "README.md", ROOT / "docs" / "index.md"}


def test_links_to_scikit_learn_are_in_the_inventory_and_name_what_exists():
    inventory = (ROOT / "docs" / "scikit-learn.inv").read_text("utf-8")
    listed = set(re.findall(r"^sklearn\S+", inventory, flags=re.MULTILINE))
    sources = [*ROOT.glob("sk_bsmobo/**/*.py"), *ROOT.glob("examples/*.py"), *PAGES]
    text = "".join(path.read_text("utf-8") for path in sources)
    assert set(re.findall(r"(?::class:|:func:)`~?(sklearn[\w.]+)`", text)) == listed
    assert all(map(resolve_name, listed))
