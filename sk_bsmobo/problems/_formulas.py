"""The ZDT, DTLZ, F (RM-MEDA) and UF (CEC 2009) formulas. Each maps rows of x to objectives."""

from collections.abc import Callable
from math import pi

import torch
from torch import Tensor

from ._base import Objectives


def _convex(f1: Tensor, g: Tensor) -> Objectives:
    # Two roots keep the infinite slope at f1 = 0 out of the other derivatives.
    return f1, g - f1.sqrt() * g.sqrt()


def _concave(f1: Tensor, g: Tensor) -> Objectives:
    return f1, g - f1**2 / g


def _skew(x1: Tensor) -> Tensor:
    return 1 - torch.exp(-4 * x1) * torch.sin(6 * pi * x1) ** 6


def _octant(x: Tensor) -> Objectives:
    a, b = pi / 2 * x[:, 0], pi / 2 * x[:, 1]
    return a.cos() * b.cos(), a.cos() * b.sin(), a.sin()


def _sphere(x: Tensor, t: Tensor) -> Objectives:
    return tuple((1 + t.square().sum(1)) * position for position in _octant(x))


def _rastrigin(t: Tensor, frequency: float) -> Tensor:
    return 1 + (10 + t**2 - 10 * torch.cos(frequency * t)).sum(1)


def _numbers(x: Tensor) -> Tensor:
    return torch.arange(1, x.shape[1] + 1, dtype=x.dtype)


def zdt1(x: Tensor) -> Objectives:
    return _convex(x[:, 0], 1 + 9 * x[:, 1:].mean(1))


def zdt2(x: Tensor) -> Objectives:
    return _concave(x[:, 0], 1 + 9 * x[:, 1:].mean(1))


def zdt3(x: Tensor) -> Objectives:
    first, second = zdt1(x)
    return first, second - first * torch.sin(10 * pi * first)


def zdt4(x: Tensor) -> Objectives:
    return _convex(x[:, 0], _rastrigin(x[:, 1:], 4 * pi))


def zdt6(x: Tensor) -> Objectives:
    return _concave(_skew(x[:, 0]), 1 + 9 * x[:, 1:].mean(1) ** 0.25)


def dtlz1(x: Tensor) -> Objectives:
    t, a, b = x[:, 2:] - 0.5, x[:, 0], x[:, 1]
    size = 0.5 * (1 + 100 * (1 + t**2 - torch.cos(20 * pi * t)).sum(1))
    return size * a * b, size * a * (1 - b), size * (1 - a)


def dtlz2(x: Tensor) -> Objectives:
    return _sphere(x, x[:, 2:] - 0.5)


def _linkage(x: Tensor, power: int) -> Tensor:
    return x[:, 1:] ** power - x[:, :1]


def _linked_distance(x: Tensor, power: int) -> Tensor:
    return 1 + 9 * _linkage(x, power).square().mean(1)


def f1(x: Tensor, power: int = 1) -> Objectives:
    return _convex(x[:, 0], _linked_distance(x, power))


def f2(x: Tensor) -> Objectives:
    return _concave(x[:, 0], _linked_distance(x, 1))


def f3(x: Tensor, power: int = 1) -> Objectives:
    # The divisor is 9 at every size, as in PlatEMO.
    return _concave(_skew(x[:, 0]), 1 + 9 * (_linkage(x, power).square().sum(1) / 9) ** 0.25)


def f4(x: Tensor, power: int = 1) -> Objectives:
    return _sphere(x, _linkage(x, power)[:, 1:])


def f6(x: Tensor) -> Objectives:
    g = _linked_distance(x, 2)
    return x[:, 0].sqrt(), g - x[:, 0] / g


def f9(x: Tensor) -> Objectives:
    t = _linkage(x, 2)
    ripple = torch.cos(t / _numbers(t).sqrt()).prod(1)
    return _convex(x[:, 0], 2 + t.square().sum(1) / 4000 - ripple)


def f10(x: Tensor) -> Objectives:
    return _convex(x[:, 0], _rastrigin(_linkage(x, 2), 2 * pi))


def _phase(x: Tensor, frequency: float = 6 * pi) -> Tensor:
    return frequency * x[:, :1] + _numbers(x) * pi / x.shape[1]


def _add_distances(positions: Objectives, distance: Callable[[slice], Tensor]) -> Objectives:
    """Give each objective the distance term of its own group of variables."""
    first_columns = (2, 1) if len(positions) == 2 else (3, 4, 2)
    return tuple(
        position + distance(slice(first, None, len(positions)))
        for position, first in zip(positions, first_columns, strict=True)
    )


def _averaged(positions: Objectives, terms: Tensor) -> Objectives:
    return _add_distances(positions, lambda group: 2 * terms[:, group].mean(1))


def _oscillating(positions: Objectives, y: Tensor) -> Objectives:
    waves = torch.cos(20 * pi * y / _numbers(y).sqrt())

    def distance(group: slice) -> Tensor:
        total = 4 * y[:, group].square().sum(1) - 2 * waves[:, group].prod(1) + 2
        return 2 * total / y[:, group].shape[1]

    return _add_distances(positions, distance)


def _sine_offset(x: Tensor) -> Tensor:
    return x - _phase(x).sin()


def _spiral_offset(x: Tensor) -> Tensor:
    return x - 2 * x[:, 1:2] * _phase(x, 2 * pi).sin()


def _root_curve(x: Tensor) -> Objectives:
    return x[:, 0], 1 - x[:, 0].sqrt()


def uf1(x: Tensor) -> Objectives:
    return _averaged(_root_curve(x), _sine_offset(x) ** 2)


def uf2(x: Tensor) -> Objectives:
    phase, x1 = _phase(x), x[:, :1]
    amplitude = 0.3 * x1**2 * torch.cos(4 * phase) + 0.6 * x1
    wave = torch.where(_numbers(x) % 2 == 1, phase.cos(), phase.sin())
    return _averaged(_root_curve(x), (x - amplitude * wave) ** 2)


def uf3(x: Tensor) -> Objectives:
    exponents = 0.5 * (1 + 3 * (_numbers(x) - 2).clamp(min=0) / (x.shape[1] - 2))
    return _oscillating(_root_curve(x), x - x[:, :1] ** exponents)


def uf4(x: Tensor) -> Objectives:
    size = _sine_offset(x).abs()
    return _averaged((x[:, 0], 1 - x[:, 0] ** 2), size / (1 + torch.exp(2 * size)))


def uf5(x: Tensor) -> Objectives:
    y, bump = _sine_offset(x), 0.15 * torch.sin(20 * pi * x[:, 0]).abs()
    return _averaged((x[:, 0] + bump, 1 - x[:, 0] + bump), 2 * y**2 - torch.cos(4 * pi * y) + 1)


def uf6(x: Tensor) -> Objectives:
    bump = torch.relu(0.7 * torch.sin(4 * pi * x[:, 0]))
    return _oscillating((x[:, 0] + bump, 1 - x[:, 0] + bump), _sine_offset(x))


def uf7(x: Tensor) -> Objectives:
    root = x[:, 0] ** 0.2
    return _averaged((root, 1 - root), _sine_offset(x) ** 2)


def uf8(x: Tensor) -> Objectives:
    return _averaged(_octant(x), _spiral_offset(x) ** 2)


def uf9(x: Tensor) -> Objectives:
    a, b = x[:, 0], x[:, 1]
    bump = torch.relu(1.1 * (1 - 4 * (2 * a - 1) ** 2))
    positions = 0.5 * (bump + 2 * a) * b, 0.5 * (bump - 2 * a + 2) * b, 1 - b
    return _averaged(positions, _spiral_offset(x) ** 2)


def uf10(x: Tensor) -> Objectives:
    y = _spiral_offset(x)
    return _averaged(_octant(x), 4 * y**2 - torch.cos(8 * pi * y) + 1)
