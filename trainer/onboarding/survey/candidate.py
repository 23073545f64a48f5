"""One way to read an export: some columns of some rows, and what their numbers showed."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.times import HOUR
from trainer.onboarding.column.titles import Title
from trainer.reading.tables.meanings import Meaning
from trainer.reading.tables.stated import KILOWATTS, UNITS

_FEWEST_SHARED_HOURS = 4
_BLOCK_HOURS = 6  # a counter lags its power by up to a reading, which hardly shows in such blocks


class Flaw(Enum):
    """Why a column cannot be PV power."""

    IDLE = "has no number but zero"
    CONSTANT = "never changes"
    FLAG = "a flag or a code"
    LEVEL = "a level, such as a voltage"
    OTHER_UNIT = "neither power nor energy, by its unit"
    NO_SUN = "does not follow the sun"
    UNREADABLE = "unreadable"


class Outdone(Enum):
    """Why another candidate is the plant's whole output."""

    PART = "a part"
    PARTS_OF_A_TOTAL = "parts of a total"
    LESS = "less than the whole"


@dataclass(eq=False)
class Candidate:
    name: str
    columns: tuple[int, ...]
    devices: tuple[str, ...]
    """The names in the device column; none in a file without one."""
    title: Title
    meaning: Meaning
    unit: str | None
    is_counter: bool
    is_whole_numbers: bool
    hints: int
    """How much its title speaks for it."""
    hourly: Floats
    """Each hour's mean reading, or a counter's rise, in the file's unit. Shape (hours,)."""
    step: float = HOUR
    is_inverted: bool = False
    is_coarse: bool = False
    """A counter whose ticks are so large that they blur its hours."""
    flaw: Flaw | None = None
    error: str = ""
    has_dark_energy: bool = False
    parts: tuple["Candidate", ...] = ()
    is_tariffs: bool = False
    is_unsure_sum: bool = False
    """Its parts could as well be rivals."""
    is_unsure_total: bool = False
    """It is about the others' sum, but could be one more inverter."""
    has_unlike_parts: bool = False
    """They state no unit, and their sizes are too far apart for one."""
    leftovers: tuple["Candidate", ...] = ()
    """What may be further inverters, and is not simply to be added."""
    outdone: Outdone | None = None
    unit_proof: str = ""

    def kw_per_value(self, unit: str) -> float:
        per_reading = unit not in KILOWATTS and not self.is_counter
        return UNITS[unit] * (HOUR / self.step if per_reading else 1.0)

    @property
    def power_kw(self) -> Floats:
        """Shape (hours,); in the file's own numbers while the unit is unknown."""
        return self.hourly * (self.kw_per_value(self.unit) if self.unit else 1.0)

    @property
    def peak(self) -> float:
        """Of `hourly`."""
        return float(np.nan_to_num(self.hourly).max(initial=0))


def ratio(values: Floats, others: Floats) -> float:
    """Of the sums over the hours that both know, each of shape (hours,); NaN if those are few."""
    shared = ~np.isnan(values + others)
    if shared.sum() < _FEWEST_SHARED_HOURS or others[shared].sum() <= 0:
        return np.nan
    return float(values[shared].sum() / others[shared].sum())


def misfit(values: Floats, others: Floats, hours: int = _BLOCK_HOURS) -> float:
    """The share of the energy by which two series of shape (hours,) differ, block by block."""
    shared = ~np.isnan(values + others)
    if shared.sum() < _FEWEST_SHARED_HOURS or others[shared].sum() <= 0:
        return np.inf
    differences = np.bincount(np.flatnonzero(shared) // hours, (values - others)[shared])
    return float(np.abs(differences).sum() / others[shared].sum())
