"""The kinds of mount that a plant may have, each fitted to its power."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.optimize import minimize

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Place
from edge_runtime.core.plant.array import Array, Horizon, peak_kw
from edge_runtime.core.plant.mounts import USUAL_GROUND_COVER, USUAL_MAX_ANGLE
from trainer.plant.evidence import Evidence
from trainer.plant.skyline import also_behind

Kind = Literal["given", "plane", "two faces", "two inverters", "fence", "single-axis", "dual-axis"]
Arrays = tuple[Array, ...]
_FLAT = Array(1.0, 0.0, 0.0)
_GIVEN_LEAN_DEGREES = 8.0  # what an owner's figures may be off by, and still be theirs
_EAST = (45, 135)  # a face outside these and its opposite never see the sun alike
# Where the searches start, the most usual first, and how far they first move.
_EASTWARD = (90, 60, 120)
_ROOF_TILTS = (30, 50)
_EVEN = 0.5  # the first face's share
_SMALL_INVERTER = 0.45  # of its face's rating
_MAX_ANGLES = (USUAL_MAX_ANGLE, 45)
_GROUND_COVERS = (USUAL_GROUND_COVER, 0, 0.25, 0.5)
_AXIS_TILTS = (15, 30)
_STEP_DEGREES = 12
_STEP_SHARE = 0.1
_USUAL_TILT = 30.0
_TILT_PER_LATITUDE = 0.8  # nearer to the equator
_FITS_PER_VALUE = 16


class Mount(NamedTuple):
    kind: Kind
    build: Callable[[Floats], Arrays]
    """From values of the shape (values,). The ratings add up to 1 kW, unless they are given."""
    starts: Sequence[Sequence[float]]
    steps: Sequence[float] = ()
    """How far the search first moves each value. Without them, only the starts are tried."""


class Fit(NamedTuple):
    mount: Mount
    values: Floats
    horizon: Horizon
    misfit: float

    @property
    def arrays(self) -> Arrays:
        return also_behind(self.mount.build(self.values), self.horizon)


def usual_roof(place: Place, peak_kw: float) -> Array:
    tilt = min(_TILT_PER_LATITUDE * abs(place.latitude), _USUAL_TILT)
    return Array(peak_kw, tilt, 180.0 if place.latitude >= 0 else 0.0)


def rated(arrays: Sequence[Array], total_kw: float) -> Arrays:
    """In the same proportions, their own limits too, at about this rating."""
    factor = float(f"{total_kw / peak_kw(arrays):.3g}")

    def scaled(power_kw: float) -> float:
        return max(factor * power_kw, 1e-3)

    return tuple(
        replace(a, peak_kw=scaled(a.peak_kw), inverter_kw=a.inverter_kw and scaled(a.inverter_kw))
        for a in arrays
    )


def lean_of(array: Array) -> tuple[float, float]:
    """Degrees to the east and to the north. Unlike tilt and azimuth, that is smooth when flat."""
    azimuth = math.radians(array.azimuth)
    return array.tilt * math.sin(azimuth), array.tilt * math.cos(azimuth)


def turned(array: Array, east: float, north: float) -> Array:
    """Leaning further by these degrees."""
    east, north = np.add(lean_of(array), (east, north))
    tilt = min(math.hypot(east, north), 90.0)
    azimuth = math.degrees(math.atan2(east, north)) % 360
    return replace(array, tilt=round(tilt, 1), azimuth=round(azimuth, 1))


def _plane(values: Floats) -> Arrays:
    return (turned(_FLAT, *values),)


def _opposite(
    tilt: float, azimuth: float, first_kw: float, inverter: float | None = None
) -> Arrays:
    """`inverter` is each face's limit over its rating."""
    faces = ((round(first_kw, 2), azimuth), (round(1 - first_kw, 2), azimuth + 180))
    return tuple(
        Array(kw, round(tilt, 1), round(way % 360, 1), inverter and round(inverter * kw, 3))
        for kw, way in faces
    )


def _two_faces(values: Floats) -> Arrays:
    tilt, azimuth, first_kw = values.clip([10, _EAST[0], 0.2], [70, _EAST[1], 0.8]).tolist()
    return _opposite(tilt, azimuth, first_kw)


def _two_inverters(values: Floats) -> Arrays:
    tilt, azimuth, inverter = values.clip([10, _EAST[0], 0.2], [90, _EAST[1], 0.8]).tolist()
    return _opposite(tilt, azimuth, 0.5, inverter)


def _fence(values: Floats) -> Arrays:
    """The second value is the back's yield over the front's; above 1, the sides change places."""
    azimuth, back = values.clip([-360, 0.4], [360, 2.5]).tolist()
    if back > 1:
        azimuth += 180
        back = 1 / back
    return (Array(1.0, 90.0, round(azimuth % 360, 1), bifaciality=round(back, 2)),)


def _single_axis(values: Floats) -> Arrays:
    tilt, azimuth, max_angle, ground_cover = values.tolist()
    return (
        Array(
            1.0,
            tilt,
            azimuth,
            tracker="single-axis",
            max_angle=max_angle,
            ground_cover=ground_cover,
        ),
    )


def plane(latitude: float) -> Mount:
    sunward = -1 if latitude >= 0 else 1
    leans = [(0, 30), (0, 75), (0, 0), (0, -30), (40, 0), (-40, 0), (60, 60), (-60, 60)]
    return Mount(
        "plane",
        _plane,
        [(east, sunward * ahead) for east, ahead in leans],
        (_STEP_DEGREES, _STEP_DEGREES),
    )


def given(arrays: Arrays) -> Mount:
    """As described. A fixed one may lean a little."""
    if any(array.tracker for array in arrays):
        return Mount("given", lambda _: arrays, [()])

    def leaning(values: Floats) -> Arrays:
        east, north = values.clip(-_GIVEN_LEAN_DEGREES, _GIVEN_LEAN_DEGREES)
        return tuple(turned(array, east, north) for array in arrays)

    return Mount("given", leaning, [(0, 0)], (5, 5))


def other_mounts(latitude: float) -> list[Mount]:
    """Those whose day is flatter than any plane's, or has two humps."""
    sunward = 180 if latitude >= 0 else 0
    level = [(0, sunward, angle, cover) for angle in _MAX_ANGLES for cover in _GROUND_COVERS]
    tilted = [
        (tilt, sunward, USUAL_MAX_ANGLE, cover)
        for tilt in _AXIS_TILTS
        for cover in (0, USUAL_GROUND_COVER)
    ]
    roofs = [(tilt, azimuth, _EVEN) for tilt in _ROOF_TILTS for azimuth in _EASTWARD]
    limited = [(_ROOF_TILTS[-1], azimuth, _SMALL_INVERTER) for azimuth in _EASTWARD]
    fences = [(azimuth, 1) for azimuth in (*_EASTWARD, 0)]
    roof_steps = (_STEP_DEGREES, _STEP_DEGREES, _STEP_SHARE)
    return [
        Mount("two faces", _two_faces, starts=roofs, steps=roof_steps),
        Mount("two inverters", _two_inverters, starts=limited, steps=roof_steps),
        Mount("fence", _fence, starts=fences, steps=(_STEP_DEGREES, 2 * _STEP_SHARE)),
        Mount("single-axis", _single_axis, starts=level + tilted),
        Mount("dual-axis", lambda _: (replace(_FLAT, azimuth=180.0, tracker="dual-axis"),), [()]),
    ]


def first_fit(evidence: Evidence, mount: Mount, horizon: Horizon = ()) -> Fit:
    """The best of the mount's starts."""
    fits = (Fit(mount, np.array(start, dtype=float), horizon, math.inf) for start in mount.starts)
    return min((judged(evidence, fit) for fit in fits), key=lambda fit: fit.misfit)


def judged(evidence: Evidence, fit: Fit) -> Fit:
    return fit._replace(misfit=evidence.misfit(fit.arrays))


def refined(evidence: Evidence, fit: Fit) -> Fit:
    steps = fit.mount.steps
    if not steps:
        return first_fit(evidence, fit.mount, fit.horizon)
    simplex = fit.values + np.vstack([np.zeros(len(steps)), np.diag(steps)])
    found = minimize(
        lambda values: evidence.misfit(fit._replace(values=values).arrays),
        fit.values,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": _FITS_PER_VALUE * len(steps)},
    )
    return fit._replace(values=found.x, misfit=float(found.fun))
