"""Differentiable two-body motion about the Sun, in km, s and radians.

Vectors have shape (n, 3) and scalars (n, 1), so that they broadcast.
"""

from collections.abc import Callable, Sequence
from math import factorial, pi, prod, sqrt

import torch
from torch import Tensor
from torch.linalg import cross

MU_SUN = 1.32712428e11

_C2_SERIES = [1 / factorial(2 * j + 2) for j in range(8)]
_C3_SERIES = [1 / factorial(2 * j + 3) for j in range(8)]
_TIME_SERIES = [2 / 3 * prod((k + 3) / (k + 2.5) for k in range(j)) for j in range(12)]


def norm(vector: Tensor) -> Tensor:
    return torch.linalg.vector_norm(vector, dim=1, keepdim=True)


def unit(vector: Tensor) -> Tensor:
    return vector / norm(vector)


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(1, keepdim=True)


def polynomial(coefficients: Sequence[float], x: Tensor) -> Tensor:
    powers = x ** torch.arange(len(coefficients))
    return powers @ torch.tensor(coefficients, dtype=x.dtype)[:, None]


def _root(rising: Callable[[Tensor], Tensor], low: Tensor, high: Tensor) -> Tensor:
    """Bisect, then take one Newton step, which carries the root's exact first derivative."""
    with torch.no_grad():
        for _ in range(60):
            middle = (low + high) / 2
            above = rising(middle) > 0
            low, high = torch.where(above, low, middle), torch.where(above, middle, high)
    with torch.enable_grad():
        probe = middle.clone().requires_grad_()
        (slope,) = torch.autograd.grad(rising(probe).sum(), probe)
    return middle - rising(middle) / slope


def state_from_elements(
    axis: Tensor, e: Tensor, tilt: Tensor, node: Tensor, perihelion: Tensor, mean_anomaly: Tensor
) -> tuple[Tensor, Tensor]:
    """Return position and velocity on an ellipse."""
    mean_anomaly = mean_anomaly % (2 * pi)
    anomaly = _root(lambda E: E - e * E.sin() - mean_anomaly, mean_anomaly - 1, mean_anomaly + 1)
    ascending = torch.cat([node.cos(), node.sin(), torch.zeros_like(node)], 1)
    ahead = torch.cat([-node.sin() * tilt.cos(), node.cos() * tilt.cos(), tilt.sin()], 1)
    major = perihelion.cos() * ascending + perihelion.sin() * ahead
    minor = (1 - e**2).sqrt() * (perihelion.cos() * ahead - perihelion.sin() * ascending)
    position = axis * ((anomaly.cos() - e) * major + anomaly.sin() * minor)
    rate = (MU_SUN / axis).sqrt() / (1 - e * anomaly.cos())
    return position, rate * (anomaly.cos() * minor - anomaly.sin() * major)


def _stumpff(z: Tensor) -> tuple[Tensor, Tensor]:
    # Unused branches get harmless arguments, or their NaN would reach the gradient.
    small = z.abs() < 0.1
    safe = torch.where(small, 1.0, z)
    angle = safe.abs().sqrt()
    hyperbolic = torch.where(z < 0, angle, 1.0)
    c2 = (1 - torch.where(z > 0, angle.cos(), hyperbolic.cosh())) / safe
    c3 = (angle - torch.where(z > 0, angle.sin(), hyperbolic.sinh())) / (safe * angle)
    return (
        torch.where(small, polynomial(_C2_SERIES, -z), c2),
        torch.where(small, polynomial(_C3_SERIES, -z), c3),
    )


def coast(position: Tensor, velocity: Tensor, seconds: Tensor) -> tuple[Tensor, Tensor]:
    """Propagate a state by universal variables, which cover ellipses and hyperbolas alike."""
    distance, root_mu = norm(position), sqrt(MU_SUN)
    radial = _dot(position, velocity) / root_mu
    alpha = 2 / distance - _dot(velocity, velocity) / MU_SUN

    def time_error(chi: Tensor) -> Tensor:
        c2, c3 = _stumpff(alpha * chi**2)
        curved = radial * chi**2 * c2 + (1 - alpha * distance) * chi**3 * c3
        return curved + distance * chi - root_mu * seconds

    with torch.no_grad():
        high = torch.minimum(root_mu * seconds / distance, alpha.abs().rsqrt())
        while (short := time_error(high) < 0).any():
            high = torch.where(short, 2 * high, high)
    chi = _root(time_error, torch.zeros_like(high), high)
    z = alpha * chi**2
    c2, c3 = _stumpff(z)
    end = (1 - chi**2 * c2 / distance) * position + (seconds - chi**3 * c3 / root_mu) * velocity
    end_distance = radial * chi * (1 - z * c3) + (1 - alpha * distance) * chi**2 * c2 + distance
    pull = root_mu * chi * (z * c3 - 1) / (end_distance * distance)
    return end, pull * position + (1 - chi**2 * c2 / end_distance) * velocity


def _flight_time(x: Tensor) -> Tensor:
    below, above = torch.where(x <= 0.95, x, 0.0), torch.where(x >= 1.05, x, 2.0)
    ellipse = (below.acos() - below * (1 - below**2).sqrt()) / (1 - below**2) ** 1.5
    hyperbola = (above * (above**2 - 1).sqrt() - above.acosh()) / (above**2 - 1) ** 1.5
    near_parabola = polynomial(_TIME_SERIES, (1 - x) / 2)
    return torch.where(x <= 0.95, ellipse, torch.where(x >= 1.05, hyperbola, near_parabola))


def lambert(start: Tensor, end: Tensor, seconds: Tensor) -> tuple[Tensor, Tensor]:
    """Return the velocities at both ends of the prograde arc of less than one revolution."""
    rho1, rho2, chord = norm(start), norm(end), norm(end - start)
    semiperimeter = (rho1 + rho2 + chord) / 2
    normal = cross(start, end)
    way = torch.where(normal[:, 2:] > 0, 1.0, -1.0)
    half_angle = torch.atan2(norm(normal), _dot(start, end)) / 2
    lam = way * (rho1 * rho2).sqrt() * half_angle.cos() / semiperimeter
    target = seconds * (2 * MU_SUN / semiperimeter**3).sqrt()

    def companion(x: Tensor) -> Tensor:
        return (1 - lam**2 * (1 - x**2)).sqrt()

    def time_error(log_x: Tensor) -> Tensor:
        x = log_x.expm1()
        return target - _flight_time(x) + lam**3 * _flight_time(companion(x))

    x = _root(time_error, torch.full_like(lam, -12), torch.full_like(lam, 25)).expm1()
    y = companion(x)
    gamma, skew = (MU_SUN * semiperimeter / 2).sqrt(), (rho1 - rho2) / chord
    sigma = 2 * (rho1 * rho2).sqrt() * half_angle.sin() / chord
    momentum = gamma * sigma * (y + lam * x) * way * unit(normal)
    difference, total = gamma * (lam * y - x), gamma * (lam * y + x)
    return (
        ((difference - skew * total) * unit(start) + cross(momentum, unit(start))) / rho1,
        (-(difference + skew * total) * unit(end) + cross(momentum, unit(end))) / rho2,
    )
