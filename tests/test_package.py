import ast
import importlib
import inspect
import pickle
import pickletools
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString
from pymoo.core.problem import Problem
from sklearn.base import BaseEstimator

import sk_bsmobo

PRIVATE = r"sk_bsmobo\.(\w+\.)*_"
PACKAGE = Path(sk_bsmobo.__file__).parent
MODULES = ["", ".exceptions", ".integration", ".plot", ".problems"]


def public_objects():
    for module in (importlib.import_module(f"sk_bsmobo{name}") for name in MODULES):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", (value := getattr(module, name))
            for key, member in inspect.getmembers(value):
                origin = getattr(getattr(member, "fget", member), "__module__", None) or ""
                if not key.startswith("_") and origin.startswith("sk_bsmobo"):
                    yield f"{module.__name__}.{name}.{key}", member


def has_signature(value):
    return callable(value) and not (inspect.isclass(value) and issubclass(value, Exception))


def describe(name, value):
    if not has_signature(value):
        return name
    parameters = inspect.signature(value).parameters.values()
    return f"{name}{inspect.Signature([one.replace(annotation=one.empty) for one in parameters])}"


def test_the_public_names_and_signatures_are_as_pinned():
    pinned = Path(__file__).with_name("public_api.txt").read_text().splitlines()
    assert [describe(*pair) for pair in public_objects()] == pinned


def test_every_parameter_is_documented():
    for name, value in public_objects():
        if has_signature(value) and "OptunaSampler." not in name:  # Optuna documents its hooks
            entries = NumpyDocString(inspect.getdoc(value))["Parameters"]
            documented = {word.strip(" *") for one in entries for word in one.name.split(",")}
            assert documented == set(inspect.signature(value).parameters) - {"self"}, name


def test_help_shows_signatures_that_fit_on_a_screen():
    signatures = {
        name: str(inspect.signature(value))
        for name, value in public_objects()
        if has_signature(value)
    }
    assert not {name: len(text) for name, text in signatures.items() if len(text) > 800}


def test_a_regressors_pickle_names_one_private_function_and_no_private_class():
    def private_modules(value):
        texts = (text for _, text, _ in pickletools.genops(pickle.dumps(value)))
        return {text for text in texts if isinstance(text, str) and re.match(PRIVATE, text)}

    X = np.random.default_rng(0).random((15, 2))
    regressors = [getattr(sk_bsmobo, name) for name in sk_bsmobo.__all__ if "Regressor" in name]
    for value in (regressor().fit(X, X.sum(axis=1)) for regressor in regressors):
        assert private_modules(value) == {"sk_bsmobo._utils._pickling"}, type(value)


def test_the_import_is_silent_and_loads_no_optional_dependency():
    optional = {"matplotlib", "optuna", "distributed", "botorch", "neuralfoil"}
    code = f"import sys, sk_bsmobo, sk_bsmobo.problems; assert not {optional} & set(sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("module", "needs", "extra"),
    [("plot", "matplotlib", "plot"), ("integration", "optuna", "optuna")],
)
def test_a_missing_dependency_names_its_extra(module, needs, extra, monkeypatch):
    for name in {needs, *(name for name in sys.modules if name.startswith(f"{needs}."))}:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"sk_bsmobo.{module}", raising=False)
    with pytest.raises(ImportError, match=rf"sk_bsmobo\[{extra}\]"):
        importlib.import_module(f"sk_bsmobo.{module}")


def test_only_the_networks_and_the_test_problems_import_torch():
    importers = {
        path.parent.name
        for path in PACKAGE.rglob("*.py")
        if re.search(r"^\s*(import|from) (torch|skorch)", path.read_text("utf-8"), re.MULTILINE)
    }
    assert importers <= {"network", "problems", "_compat"} and "network" in importers


def test_torch_loads_only_when_a_network_is_used():
    code = """
import sys, sk_bsmobo
sk_bsmobo.BatchMOBO(bounds=[(0, 1)] * 2).optimize(lambda x: (x[0], x[1] - x[0]), 15)
assert "MCDropoutRegressor" in dir(sk_bsmobo) and not hasattr(sk_bsmobo, "Network")
assert "torch" not in sys.modules
from sk_bsmobo import *
assert SobolevMCDropoutRegressor().dropout > 0 and "torch" in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=PACKAGE.parent)


def test_no_private_name_of_a_dependency_is_imported():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and not node.level:
                if [one.name for one in node.names] == ["BaseSearchCV"]:  # it has no public path
                    continue
                words = [*node.module.split("."), *(one.name for one in node.names)]
                assert not any(re.match("_[^_]", word) for word in words), f"{path}: {words}"


@pytest.mark.parametrize(
    ("owner", "hook"),
    [(Problem, "_evaluate"), (Problem, "_calc_pareto_front"), (BaseEstimator, "_validate_params")],
)
def test_the_private_hooks_that_have_no_public_twin_still_exist(owner, hook):
    assert hasattr(owner, hook), f"{owner.__module__}.{owner.__name__}.{hook} has gone"
