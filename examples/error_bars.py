"""
Error bars, with and without gradients
======================================

The two dropout networks learn sin(x) from four points. One of them is also given the slopes there.
The bands reach two standard deviations to each side of the prediction.
"""

import matplotlib.pyplot as plt
import numpy as np

from sk_bsmobo import MCDropoutRegressor, SobolevMCDropoutRegressor

X = np.array([[-4.0], [-1.0], [2.0], [5.0]])
y, dy_dx = np.sin(X[:, 0]), np.cos(X)
models = {
    "values only": MCDropoutRegressor(random_state=0).fit(X, y),
    "with gradients": SobolevMCDropoutRegressor(random_state=0).fit(X, y, gradients=dy_dx),
}

grid = np.linspace(-4.5, 5.5, 200)
figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for ax, (title, model) in zip(axes, models.items(), strict=True):
    mean, std = model.predict(grid[:, None], return_std=True)
    print(f"{title}: mean error {np.abs(mean - np.sin(grid)).mean():.3f}")
    ax.plot(grid, np.sin(grid), "k--", lw=1, label="sin(x)")
    ax.plot(grid, mean, label="mean")
    ax.fill_between(grid, mean - 2 * std, mean + 2 * std, alpha=0.25, label="2 std")
    ax.plot(X, y, "ko")
    ax.set(title=title, xlabel="x")
figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
figure.savefig("error_bars.png")
