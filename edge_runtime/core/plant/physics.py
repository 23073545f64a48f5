"""From the sky's light to power. Every series has the shape (intervals,)."""

from collections.abc import Sequence

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.plant.array import Array, peak_kw
from edge_runtime.core.plant.horizon import sun_seen
from edge_runtime.core.plant.mounts import normal_of
from edge_runtime.core.plant.sky import LOWEST_SUN, Sky

_ALBEDO = 0.2  # of grass
_REFLECTION = 0.05  # ASHRAE's b0 for glass
_KELVIN_PER_W_M2 = 0.03  # Ross's model at a nominal cell temperature of 44 °C
_POWER_PER_KELVIN = -0.0037  # of crystalline silicon
_OTHER_LOSSES = 0.14  # as PVWatts assumes
_USUAL_AIR_C = 15.0
_RATED_W_M2 = 1000
_RATED_CELL_C = 25


def plane_irradiance(sky: Sky, normal: Floats, dni: Floats) -> Floats:
    """W/m2 that enter the glass: Hay and Davies's sky, less ASHRAE's reflection of the beam.

    `normal` has the shape (3, intervals) or (3, 1), and `dni` is the beam that reaches the plane.
    """
    facing = np.maximum((normal * sky.sun).sum(axis=0), 1e-6)
    beam = dni * np.maximum(facing - _REFLECTION * (1 - facing), 0.0)
    around_sun = dni / sky.top
    sky_view = (1 + normal[2]) / 2
    gain = facing / np.maximum(sky.sun[2], LOWEST_SUN)
    diffuse = sky.dhi * (around_sun * gain + (1 - around_sun) * sky_view)
    return beam + diffuse + sky.ghi * _ALBEDO * (1 - sky_view)


def array_light(sky: Sky, array: Array, seen: Floats) -> Floats:
    """W/m2, where the sun is seen for that share of each interval.

    A horizon takes the beam and leaves the diffuse light, as in pvlib's far shading.
    """
    normal = normal_of(array, sky.sun)
    dni = sky.dni * seen
    light = plane_irradiance(sky, normal, dni)
    if array.bifaciality:
        light += array.bifaciality * plane_irradiance(sky, -normal, dni)
    return light


def _power_kw(light: Floats, air_c: Floats, array: Array) -> Floats:
    cell_c = air_c + _KELVIN_PER_W_M2 * light
    efficiency = (1 + _POWER_PER_KELVIN * (cell_c - _RATED_CELL_C)) * (1 - _OTHER_LOSSES)
    power_kw = array.peak_kw / _RATED_W_M2 * light * efficiency
    return power_kw if array.inverter_kw is None else np.minimum(power_kw, array.inverter_kw)


def specific_power(sky: Sky, temp_air: Floats, arrays: Sequence[Array]) -> Floats:
    """kW per kW of the modules' rating, before the plant's limit. `temp_air` may have gaps."""
    lights = [array_light(sky, array, sun_seen(array.horizon, sky)) for array in arrays]
    return specific_power_in(lights, temp_air, arrays)


def specific_power_in(
    lights: Sequence[Floats], temp_air: Floats, arrays: Sequence[Array]
) -> Floats:
    """The same from each array's light, which may be that of several skies: (skies, intervals)."""
    air_c = np.where(np.isnan(temp_air), _USUAL_AIR_C, temp_air)
    total_kw = np.zeros(np.shape(lights[0]))
    for light, array in zip(lights, arrays, strict=True):
        total_kw += _power_kw(light, air_c, array)
    return total_kw / peak_kw(arrays)
