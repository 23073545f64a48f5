"""Slips in a site file that need no data to be seen."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from edge_runtime.core.grid import Place
from edge_runtime.core.plant.array import Array, peak_kw
from edge_runtime.core.times import HOUR, time_zone
from trainer.site_file import Site
from trainer.soundness.finding import Finding

_FARTHEST_ZONE_HOURS = 3.3  # from solar time; western China has 3.1
_DEGREES_PER_HOUR = 15
_LOWEST_LATITUDE = 15  # nearer to the equator, a roof may face either way
_LEAST_TILT = 10
_NEAR_THE_POLE = 60  # degrees of azimuth
_UPRIGHT = 60  # from this tilt on, the back of a bifacial module sees the sun
_LARGEST_ROOF_KW = 250  # and the smallest plant has about as many watts


def description_findings(site: Site) -> Iterator[Finding]:
    for doubt in (zone_doubt(site.place, site.timezone), pole_doubt(site.place, site.arrays)):
        if doubt:
            yield Finding("warning", doubt)


def winter_offset_s(timezone: str) -> float:
    zone = time_zone(timezone)
    offsets = (datetime(2025, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))
    return min(offsets).total_seconds()


def zone_doubt(place: Place, timezone: str) -> str | None:
    """None if the zone's clock fits the longitude, or belongs to no place."""
    zone_hours = winter_offset_s(timezone) / HOUR

    def noon_at(longitude: float) -> float:
        return (12 + zone_hours - longitude / _DEGREES_PER_HOUR) % 24

    def fits(longitude: float) -> bool:
        return abs(noon_at(longitude) - 12) <= _FARTHEST_ZONE_HOURS

    if "/" not in timezone or timezone.startswith("Etc/") or fits(place.longitude):
        return None
    remedy = "correct the longitude or the timezone"
    if fits(-place.longitude):
        remedy = f"east is positive, so set longitude = {-place.longitude:g}"
    return (
        f"longitude {place.longitude:g} does not fit {timezone}: the sun would be highest at "
        f"{round(noon_at(place.longitude)) % 24:02}:00; {remedy}"
    )


def pole_doubt(place: Place, arrays: Sequence[Array]) -> str | None:
    """None unless arrays face away from the sun, and none faces it: a gable roof has both."""
    pole, equator = (0, 180) if place.latitude > 0 else (180, 0)

    def facing(azimuth: float) -> list[Array]:
        tilted = (a for a in arrays if a.tilt >= _LEAST_TILT and a.tracker != "dual-axis")
        return [a for a in tilted if abs((a.azimuth - azimuth + 180) % 360 - 180) <= _NEAR_THE_POLE]

    away = [array for array in facing(pole) if not array.bifaciality or array.tilt < _UPRIGHT]
    if abs(place.latitude) < _LOWEST_LATITUDE or not away or facing(equator):
        return None
    name, other = ("north", "south") if pole == 0 else ("south", "north")
    return (
        f"azimuth {away[0].azimuth:g} faces {name}, away from the sun, so little power is "
        f"forecast; if the roof faces {other}, set azimuth = {(away[0].azimuth + 180) % 360:g}"
    )


def watts_doubt(arrays: Sequence[Array]) -> str | None:
    """None for a size that nobody would have meant as watts."""
    rating_kw = peak_kw(arrays)
    if rating_kw <= _LARGEST_ROOF_KW:
        return None
    return (
        f"{rating_kw:g} kW is {rating_kw / 1000:g} MW; if you meant watts, write "
        f"{rating_kw / 1000:g}, and capacity_kw in kW too"
    )
