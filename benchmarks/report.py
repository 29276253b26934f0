"""Turn the results into the tables and pictures of the README and the docs.

A table replaces whatever stands between ``<!-- table: name -->`` and ``<!-- end -->``.
"""

import re
import runpy
from contextlib import chdir
from pathlib import Path

from . import ablation, drill, estimators, figures, networks, regression, search_cv, tables, tuning

TABLES = tables.TABLES | estimators.TABLES | networks.TABLES | regression.TABLES | drill.TABLES
TABLES |= tuning.TABLES | search_cv.TABLES | ablation.TABLES
FIGURES = figures.FIGURES + estimators.FIGURES
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def markdown(name):
    header, *rows = TABLES[name]()
    return "".join(
        f"| {' | '.join(map(str, row))} |\n" for row in [header, ["---"] * len(header), *rows]
    )


def with_tables(text):
    return re.sub(
        r"<!-- table: (\w+) -->.*?<!-- end -->",
        lambda match: f"<!-- table: {match[1]} -->\n\n{markdown(match[1])}\n<!-- end -->",
        text,
        flags=re.DOTALL,
    )


def main():
    for page in PAGES:
        page.write_text(with_tables(page.read_text("utf-8")), "utf-8")
    with chdir(ROOT / "docs" / "images"):
        for draw in FIGURES:
            draw().savefig(f"{draw.__name__}.png")
        runpy.run_path(str(ROOT / "examples" / "error_bars.py"))


if __name__ == "__main__":
    main()
