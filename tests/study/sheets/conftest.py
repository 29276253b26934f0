import pytest

from tests.study.sheets.lab import study


@pytest.fixture
def suffix():
    return ".csv"


@pytest.fixture
def path(tmp_path, suffix):
    return tmp_path / f"runs{suffix}"


@pytest.fixture
def opt(path):
    """A study whose sheet lists four pending points."""
    opt = study()
    opt.ask(4)
    return opt.sync(path)
