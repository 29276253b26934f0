"""ESA's GTOP "Rosetta" trajectory: Earth, Earth, Mars, Earth, Earth, comet 67P.

The constants are GTOP's own, not modern values. Dates are days after 2000-01-01.
"""

from math import pi, radians, sqrt
from typing import NamedTuple

import torch
from torch import Tensor
from torch.linalg import cross

from ._base import Objectives
from ._orbits import MU_SUN, coast, lambert, norm, polynomial, state_from_elements, unit

_AU = 149597870.66
_DAY = 86400.0

BOUNDS = [
    *[(1460, 1825), (3, 5), (0, 1), (0, 1)],  # launch date, speed and direction
    *[(300, 500), (150, 800), (150, 800), (300, 800), (700, 1850)],  # days on each leg
    *[(0.01, 0.9)] * 5,  # share of each leg before its manoeuvre
    *[(1.05, 9)] * 4,  # closest approach of each fly-by, in planet radii
    *[(-pi, pi)] * 4,  # orientation of each fly-by
]


class _Planet(NamedTuple):
    mu: float
    radius: float
    axis: float
    # Polynomials in centuries since 1900; angles in degrees.
    eccentricity: tuple[float, ...]
    tilt: tuple[float, ...]
    node: tuple[float, ...]
    perihelion: tuple[float, ...]
    mean_anomaly: tuple[float, ...]

    def state(self, date: Tensor) -> tuple[Tensor, Tensor]:
        centuries = (date + 36525) / 36525
        angles = (self.tilt, self.node, self.perihelion, self.mean_anomaly)
        return state_from_elements(
            torch.full_like(date, self.axis * _AU),
            polynomial(self.eccentricity, centuries),
            *(polynomial(angle, centuries).deg2rad() for angle in angles),
        )


_EARTH = _Planet(
    mu=398601.19,
    radius=6378,
    axis=1.00000023,
    eccentricity=(0.01675104, -4.18e-5, -1.26e-7),
    tilt=(0,),
    node=(0,),
    perihelion=(101.220833333333333, 1.719175, 4.52777777777777778e-4, 3.33333333333333333e-6),
    mean_anomaly=(358.475844444444444, 35999.04975, -1.50277777777777778e-4, -3.333333333333333e-6),
)
_MARS = _Planet(
    mu=42828.3,
    radius=3397,
    axis=1.523688399,
    eccentricity=(0.0933129, 9.2064e-5, -7.7e-8),
    tilt=(1.85033333333333333, -6.75e-4, 1.26111111111111111e-5),
    node=(48.7864416666666667, 0.770991666666666667, -1.38888888888888889e-6, -5.33333333333333e-6),
    perihelion=(285.431761111111111, 1.06976666666666667, 1.3125e-4, 4.13888888888888889e-6),
    mean_anomaly=(319.529425, 19139.8585, 1.80805555555555556e-4, 1.19444444444444444e-6),
)
_FLY_BYS = (_EARTH, _MARS, _EARTH, _EARTH)


def _comet_state(date: Tensor) -> tuple[Tensor, Tensor]:
    axis = 3.50294972836275 * _AU
    fixed = (axis, 0.6319356, radians(7.12723), radians(50.92302), radians(11.36788))
    elements = [torch.full_like(date, value) for value in fixed]
    elements.append(sqrt(MU_SUN / axis**3) * _DAY * (date + 51544 - 52504.23754000012))
    return state_from_elements(*elements)


def _launch(position: Tensor, velocity: Tensor, speed: Tensor, u: Tensor, w: Tensor) -> Tensor:
    along, up = unit(velocity), unit(cross(position, velocity))
    in_plane = torch.cos(2 * pi * u) * along + torch.sin(2 * pi * u) * cross(up, along)
    return velocity + speed * (2 * (w * (1 - w)).sqrt() * in_plane + (1 - 2 * w) * up)


def _fly_by(
    planet: _Planet, planet_velocity: Tensor, arrival: Tensor, approach: Tensor, plane: Tensor
) -> Tensor:
    relative = arrival - planet_velocity
    speed, forward = norm(relative), unit(relative)
    turn = 2 * torch.asin(1 / (1 + approach * planet.radius * speed**2 / planet.mu))
    side = unit(cross(forward, planet_velocity))
    across = plane.cos() * side + plane.sin() * cross(forward, side)
    return planet_velocity + speed * (turn.cos() * forward + turn.sin() * across)


def rosetta(x: Tensor) -> Objectives:
    """Return the total velocity change in km/s, and (days of travel / 1000) squared."""
    columns = x.split(1, dim=1)
    date, days, shares = columns[0], columns[4:9], columns[9:14]
    approaches, planes = columns[14:18], columns[18:22]
    position, body_velocity = _EARTH.state(date)
    velocity = _launch(position, body_velocity, *columns[1:4])
    burns = []
    for leg, state in enumerate([*(planet.state for planet in _FLY_BYS), _comet_state]):
        date = date + days[leg]
        manoeuvre, before = coast(position, velocity, shares[leg] * days[leg] * _DAY)
        position, body_velocity = state(date)
        after, velocity = lambert(manoeuvre, position, (1 - shares[leg]) * days[leg] * _DAY)
        burns.append(norm(after - before))
        if leg < len(_FLY_BYS):
            velocity = _fly_by(_FLY_BYS[leg], body_velocity, velocity, approaches[leg], planes[leg])
    burns.append(norm(velocity - body_velocity))
    return torch.cat(burns, 1).sum(1), (x[:, 4:9].sum(1) / 1000) ** 2
