import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.preprocessing import scale

from sk_bsmobo import Categorical
from sk_bsmobo.study.space._unit_cube import Space
from tests.helpers import quick

CHOICES = ["None", "XPhos", "SPhos", "PPh3"]
CLEAN = pd.DataFrame({"angle": [0, 210, 205, 145], "charge": [0.5, -0.1, 0.3, 0.2]}, CHOICES)

FORMS = {
    "clean": CLEAN,
    "another order": CLEAN[::-1],
    "extra rows": pd.concat([CLEAN, pd.DataFrame({"angle": [1e6, 2]}, ["other", "other"])]),
    "a repeated row": pd.concat([CLEAN, CLEAN[:1]]),
    "useless columns": CLEAN.assign(
        smiles=["C", "CC", "CCC", "N"], one=1, empty=np.nan, noise=[0.3, 0.1 + 0.2, 0.3, 0.3]
    ),
    "strings": CLEAN.astype(str),
    "nullable": CLEAN.convert_dtypes(),
    "huge": CLEAN * 1e300,
    "tiny": CLEAN * 1e-300,
    "an index from a CSV file": CLEAN.set_axis([np.nan, " XPhos", "SPhos ", "PPh3"]),
}


def described(descriptors):
    space = Space({"x": (0, 1), "ligand": Categorical(CHOICES, descriptors=descriptors)})
    (category,) = space.categories
    assert category.columns == slice(1, 5)
    return category.descriptors


@pytest.mark.parametrize("table", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_clean_descriptors(table):
    assert_allclose(described(table), scale(CLEAN))


@pytest.mark.parametrize("blank", [np.nan, None, np.inf, "", "n.d."])
def test_a_blank_counts_as_the_mean(blank):
    table = pd.DataFrame({"angle": [1, blank, 2, 6]}, CHOICES)
    assert_allclose(described(table)[:, 0], scale([1, 3, 2, 6]), atol=1e-12)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (CLEAN[:3], r"no row for the choices \['PPh3'\]"),
        (CLEAN.reset_index(), "set_index"),
        (pd.concat([CLEAN, 2 * CLEAN[1:2]]), "2 different rows for 'XPhos'"),
        (CLEAN.to_numpy(), "must be a DataFrame"),
    ],
)
def test_descriptors_that_do_not_fit_are_explained(table, message):
    with pytest.raises(ValueError, match=message):
        Categorical(CHOICES, descriptors=table)


def test_descriptors_that_say_nothing_are_pointed_out():
    with pytest.warns(UserWarning, match="ignored"):
        assert described(CLEAN.assign(angle=1, charge="x")) is None


def test_a_categorical_with_descriptors_is_still_a_value():
    table = CLEAN.copy()
    ligand = Categorical(table.index, descriptors=table)
    table["angle"] = [4, 3, 2, 1]
    assert {clone(quick(bounds={"c": ligand})).bounds["c"]} == {ligand}
    assert ligand not in (Categorical(CHOICES), Categorical(CHOICES, descriptors=table))
