"""What the Energy dashboard asks."""

import time

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant


async def async_get_solar_forecast(
    hass: HomeAssistant, config_entry_id: str
) -> dict[str, dict[str, float]] | None:
    entry = hass.config_entries.async_get_entry(config_entry_id)
    if entry is None or entry.state is not ConfigEntryState.LOADED:
        return None
    watt_hours = entry.runtime_data.watt_hours(time.time())
    return {"wh_hours": watt_hours} if watt_hours else None
