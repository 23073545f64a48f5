"""The real plants that the prior is fitted to and that benchmarks score."""

from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from edge_runtime.core.plant.array import Array
from trainer.data.dataset import Dataset, load_dataset

CREDIT = (
    "Fitted to GEFCom2014 (Hong et al., Int. J. Forecasting 32(3), 2016) and PVOD (Yao et al., "
    "Solar Energy 230, 2021). Weather errors also: SURFRAD and ECMWF (Yang et al., 2022, "
    "doi:10.1016/j.solener.2021.12.011; CC BY 4.0). "
    "Snow: ANEO and Meteomatics, for NTNU (Trondheim); Jurgis1997 "
    "(Vilnius); Michael Grün, Montanuniversität Leoben, and GeoSphere Austria (Leoben)."
)


class Plant(NamedTuple):
    file: str
    region: str
    weather: Literal["forecast", "satellite", "analysis", "model", "measured"]
    nameplate: Array | None = None
    winter: tuple[str, ...] = ()
    """The months in which snow is scored."""

    @property
    def name(self) -> str:
        return Path(self.file).name

    def load(self, folder: Path, with_nameplate: bool = False) -> Dataset:
        data = load_dataset(folder / f"{self.file}.toml")
        arrays = (self.nameplate,) if self.nameplate and with_nameplate else ()
        return replace(data, site=msgspec.structs.replace(data.site, arrays=arrays))


_TRONDHEIM = ("2023-02", "2023-03", "2023-04")
PLANTS = (
    # GEFCom publishes no geometry; these were fitted to all of each zone's data.
    Plant("gefcom2014/zone1", "Australia", "forecast", Array(1, 37, 33)),
    Plant("gefcom2014/zone2", "Australia", "forecast", Array(1, 29, 327)),
    Plant("gefcom2014/zone3", "Australia", "forecast", Array(1, 27, 29)),
    Plant("pvod/station01", "Hebei", "forecast", Array(20_000, 33, 180)),
    Plant("pvod/station04", "Hebei", "forecast", Array(20_000, 37, 180)),
    Plant("plants/pvod-00", "Hebei", "forecast", Array(6_600, 33, 180)),
    Plant("plants/pvod-02", "Hebei", "forecast", Array(17_000, 29, 180)),
    Plant("plants/pvod-09", "Hebei", "forecast", Array(20_000, 31, 180)),
    Plant("plants/trondheim-a", "Trondheim", "forecast", winter=_TRONDHEIM),
    Plant("plants/trondheim-c", "Trondheim", "forecast", winter=_TRONDHEIM),
    Plant(
        "plants/vilnius-5k",
        "Vilnius",
        "satellite",
        winter=("2020-12", "2021-01", "2021-02", "2021-12", "2022-01", "2022-02"),
    ),
    Plant(
        "plants/leoben",
        "Leoben",
        "analysis",
        Array(10.08, 30, 150),
        ("2023-12", "2024-01", "2024-02"),
    ),
    Plant("plants/bangkok", "Bangkok", "model"),
    Plant("plants/golden", "Golden", "satellite"),
    Plant("plants/talasol", "Spain", "analysis", Array(300_000, 0, 180, tracker="single-axis")),
    Plant("plants/arenales", "Spain", "analysis", Array(150_000, 0, 180, tracker="single-axis")),
    Plant("plants/lugaggia", "Lugaggia", "model"),
    # The nameplate does not state the modules' bifaciality; 0.8 is usual.
    Plant("plants/foulum-vertical", "Foulum", "measured", Array(44.4, 90, 276, bifaciality=0.8)),
)
HELD_OUT = Plant("plants/rodri", "Spain", "analysis")
"""No setting has been chosen with its data in view."""
STAND_INS = tuple(
    Plant(f"pyranometers/surfrad-{station}", "United States", "forecast", Array(1, 0, 180))
    for station in ("bon", "dra", "fpk", "gwn", "psu", "sxf", "tbl")
)
"""Not plants: measured irradiance as a flat array. They show the weather's errors, and no more."""
