"""What an owner can say about a roof face or a field."""

from collections.abc import Sequence
from typing import Annotated, Literal

import msgspec

Kilowatts = Annotated[float, msgspec.Meta(ge=1e-3, le=1e9)]
Azimuth = Annotated[float, msgspec.Meta(ge=0, le=360)]
Elevation = Annotated[float, msgspec.Meta(ge=0, le=90)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
Tracker = Literal["single-axis", "dual-axis"]
MOST_HORIZON_POINTS = 721
Horizon = Annotated[
    tuple[tuple[Azimuth, Elevation], ...], msgspec.Meta(max_length=MOST_HORIZON_POINTS)
]


class Array(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Angles are in degrees, and azimuths run clockwise from north."""

    peak_kw: Kilowatts
    tilt: Elevation
    """Of the modules, or of a single-axis tracker's axis."""
    azimuth: Azimuth
    inverter_kw: Kilowatts | None = None
    bifaciality: Share = 0.0
    horizon: Horizon = ()
    tracker: Tracker | None = None
    max_angle: Elevation | None = None
    ground_cover: Share | None = None

    @property
    def is_plain(self) -> bool:
        """An open, fixed plane, which is all that model format 2 can describe."""
        return self == Array(self.peak_kw, self.tilt, self.azimuth)


def peak_kw(arrays: Sequence[Array]) -> float:
    return sum(array.peak_kw for array in arrays)
