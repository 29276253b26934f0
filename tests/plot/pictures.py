"""A study with conditions, and the text of a picture."""

from matplotlib.text import Text

from sk_bsmobo import Categorical, Integer, Real

KERNELS = {
    "kernel": ["rbf", "poly"],
    "degree": Integer(2, 5, when={"kernel": ["poly"]}),
    "weight": Categorical([None, "balanced", (1, 2)], when={"kernel": ["rbf"]}),
    "C": Real(1e-3, 1e3, log=True),
}


def kernels(point):
    return [10 * point.get("degree", 0), 3.0 * (point.get("weight", 0) is None)]


def drawn_text(ax):
    ax.figure.canvas.draw()
    return " ".join(text.get_text() for text in ax.figure.findobj(Text))
