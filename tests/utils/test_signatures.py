import pydoc
import typing

import pytest

from sk_bsmobo import BatchMOBO, Categorical, Integer, Ordinal, Real


@pytest.mark.parametrize(
    ("subject", "line"),
    [
        (BatchMOBO, "BatchMOBO(estimator=None, *, bounds=None, objectives=None,"),
        (BatchMOBO.load, "load(path, **params)"),
        (BatchMOBO().ask, "ask(n=None, *, fixed=None, shared=())"),
        (BatchMOBO.optimize, "optimize(self, fun, n_evals, *, jac=False, vectorized=False,"),
        (Real, "Real(low, high, log=False, *, step=None, when=None)"),
        (Integer, "Integer(low, high, log=False, *, step=1, when=None)"),
        (Ordinal, "Ordinal(levels, *, when=None)"),
        (Categorical, "Categorical(choices, *, descriptors=None, when=None)"),
    ],
)
def test_help_shows_a_signature_without_annotations(subject, line):
    # From Python 3.13, help puts each parameter of a long signature on a line of its own.
    shown = pydoc.plain(pydoc.render_doc(subject)).translate(str.maketrans("", "", " |\n"))
    assert line.replace(" ", "") in shown


def test_the_annotations_remain():
    assert typing.get_type_hints(BatchMOBO.ask)["n"] == int | None
