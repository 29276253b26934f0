import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from sk_bsmobo import __version__

project = "sk_bsmobo"
release = __version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.intersphinx",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False

# The inventory is a file of ours, so that the build needs no network.
intersphinx_mapping = {"sklearn": ("https://scikit-learn.org/stable/", "scikit-learn.inv")}

# An example runs in its own folder and saves files there, so the gallery gets a copy.
_scratch = TemporaryDirectory()
_examples = shutil.copytree(Path(__file__).parent.parent / "examples", Path(_scratch.name, "copy"))
_BUDGETS = {"airfoil": ["60"], "swap_surrogates": ["20"]}


def _arguments(gallery_conf, script_vars):
    return _BUDGETS.get(Path(script_vars["src_file"]).stem, [])


sphinx_gallery_conf = {
    "examples_dirs": str(_examples),
    "gallery_dirs": "gallery",
    "filename_pattern": r"(?<!dask_cluster)\.py$",  # a cluster needs a script of its own
    "reset_argv": _arguments,
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "download_all_examples": False,
    "notebook_extensions": set(),  # the scripts read their command line
    "write_computation_times": False,
}
suppress_warnings = [
    "config.cache",  # Sphinx cannot pickle the function above
    "ref.term",  # docstrings inherited from scikit-learn cite its glossary
]


def _drop_progress_bars(app, name, source):
    """The gallery would show every state of a bar, each on a line."""
    if name.startswith("gallery/"):
        source[0] = re.sub(r"(?m)^ +\d+%\|.*\n", "", source[0])


def setup(app):
    app.connect("source-read", _drop_progress_bars)
