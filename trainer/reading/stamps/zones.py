"""A likely time zone for a position, from the cities in the time zone database."""

import re
from importlib.resources import files

from edge_runtime.core.grid import Place


def nearest_zone(place: Place) -> str:
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    cities = {
        zone: Place(int(lat) + int(lat[0] + lat_min) / 60, int(lon) + int(lon[0] + lon_min) / 60)
        for lat, lat_min, lon, lon_min, zone in re.findall(
            r"^\w\w\t([+-]\d\d)(\d\d)\d*([+-]\d\d\d)(\d\d)\d*\t(\S+)", table, re.MULTILINE
        )
    }
    return str(min(cities, key=lambda zone: place.distance_km(cities[zone])))
