"""The usual public reference fronts. Repeated points are kept, since they weight the IGD."""

import numpy as np
from pymoo.util.ref_dirs import get_reference_directions

_SKEW_MINIMUM = 0.2807753188
_ZDT3_INTERVALS = (
    (0.0, 0.0830015349),
    (0.1822287280, 0.2577623634),
    (0.4093136748, 0.4538821041),
    (0.6183967944, 0.6525117038),
    (0.8233317983, 0.8518328654),
)


def curve(power: float, n_points: int, start: float = 0.0) -> np.ndarray:
    f1 = np.linspace(start, 1, n_points)
    return np.column_stack([f1, 1 - f1**power])


def skewed() -> np.ndarray:
    return curve(2, 500, _SKEW_MINIMUM)


def zdt3() -> np.ndarray:
    f1 = np.concatenate([np.linspace(low, high, 100) for low, high in _ZDT3_INTERVALS])
    return np.column_stack([f1, 1 - np.sqrt(f1) - f1 * np.sin(10 * np.pi * f1)])


def plane() -> np.ndarray:
    return 0.5 * get_reference_directions("das-dennis", 3, n_partitions=43)


def sphere() -> np.ndarray:
    directions = plane()
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def uf6() -> np.ndarray:
    f1 = np.concatenate([np.zeros(333), np.linspace(0.25, 0.5, 333), np.linspace(0.75, 1, 334)])
    return np.column_stack([f1, 1 - f1])


def uf8() -> np.ndarray:
    angles = np.linspace(0, np.pi / 2, 100)
    a, b = np.repeat(angles, 100), np.tile(angles, 100)
    return np.column_stack([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])


def uf9() -> np.ndarray:
    a = np.repeat(np.concatenate([np.linspace(0, 0.25, 50), np.linspace(0.75, 1, 50)]), 100)
    b = np.tile(np.linspace(0, 1, 100), 100)
    return np.column_stack([a * b, (1 - a) * b, 1 - b])
