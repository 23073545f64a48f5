"""Weather models that stay away. The mean of the others is served meanwhile."""

from collections.abc import Sequence

from edge_runtime.core.providers.weather_models import ALL_BUT_ONE
from edge_runtime.core.times import HOUR

_LASTING = 6 * HOUR  # a late run is common, and a model runs every six hours


class AbsentModels:
    def __init__(self) -> None:
        self._first_missed: dict[str, float] = {}
        self._newest = 0.0

    def note(self, absent: Sequence[str], now: float) -> None:
        """With each weather message."""
        self._first_missed = {name: min(self._first_missed.get(name, now), now) for name in absent}
        self._newest = now

    def warning(self) -> str | None:
        lasting = [name for name, at in self._first_missed.items() if self._newest - at >= _LASTING]
        if not lasting:
            return None
        names = ", ".join(lasting).replace(ALL_BUT_ONE, "all weather models but one")
        return (
            f"the weather has lacked {names} for over {_LASTING // HOUR} hours, so the bands may "
            "be too narrow; if that stays, correct `model` in the site file and retrain"
        )
