"""Redraw the pictures in docs/images that the code of the README and the guide saves."""

import re
from contextlib import chdir
from pathlib import Path

DOCS = Path(__file__).resolve().parent

for page in (DOCS.parent / "README.md", DOCS / "results.md"):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), flags=re.DOTALL)
    with chdir(DOCS / "images"):
        exec("\n".join(blocks), {})
