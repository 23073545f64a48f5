"""Which way the modules face. Directions are east, north and up."""

import math

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.plant.array import Array

# What most single-axis plants are built with.
USUAL_MAX_ANGLE = 55.0
USUAL_GROUND_COVER = 0.35
_UP = np.array([[0.0], [0.0], [1.0]])


def normal_of(array: Array, sun: Floats) -> Floats:
    """Shape (3, intervals), or (3, 1) for a fixed mount, from the sun's (3, intervals)."""
    if array.tracker == "single-axis":
        return _single_axis(array, sun)
    if array.tracker == "dual-axis":
        return _dual_axis(array, sun)
    return _fixed(array.tilt, array.azimuth)


def _fixed(tilt: float, azimuth: float) -> Floats:
    lean, turn = math.radians(tilt), math.radians(azimuth)
    sideways = math.sin(lean)
    return np.array([[sideways * math.sin(turn)], [sideways * math.cos(turn)], [math.cos(lean)]])


def _single_axis(array: Array, sun: Floats) -> Floats:
    """After Anderson and Mikofski, "Slope-Aware Backtracking for Single-Axis Trackers"."""
    at_rest = _fixed(array.tilt, array.azimuth)
    across = _fixed(90, array.azimuth + 90)
    angle = np.arctan2(across.T @ sun, at_rest.T @ sun)
    ground_cover = USUAL_GROUND_COVER if array.ground_cover is None else array.ground_cover
    if ground_cover > 0:  # turn back until no row shades the next
        angle -= np.sign(angle) * np.arccos(np.minimum(np.abs(np.cos(angle)) / ground_cover, 1))
    limit = math.radians(USUAL_MAX_ANGLE if array.max_angle is None else array.max_angle)
    angle = np.where(sun[2] > 0, angle.clip(-limit, limit), 0.0)
    return at_rest * np.cos(angle) + across * np.sin(angle)


def _dual_axis(array: Array, sun: Floats) -> Floats:
    limit = math.radians(90 if array.max_angle is None else array.max_angle)
    tilt = np.minimum(np.arccos(sun[2].clip(-1, 1)), limit)
    azimuth = np.arctan2(sun[0], sun[1])
    facing = np.array(
        [np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)]
    )
    return np.where(sun[2] > 0, facing, _UP)
