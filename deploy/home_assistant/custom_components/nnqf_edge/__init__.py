"""Gives an nnqf-edge site's or group's forecast to Home Assistant's Energy dashboard."""

from homeassistant.components import mqtt
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryNotReady

from .forecast import Latest

DOMAIN = "nnqf_edge"


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    if not await mqtt.async_wait_for_mqtt_client(hass):
        raise ConfigEntryNotReady("the MQTT integration is not ready")
    entry.runtime_data = latest = Latest()

    @callback
    def take_summary(message: mqtt.ReceiveMessage) -> None:
        latest.summary = message.payload

    @callback
    def take_status(message: mqtt.ReceiveMessage) -> None:
        latest.status = message.payload

    for level, take in (("summary", take_summary), ("status", take_status)):
        topic = f"{entry.data['topic']}/{level}"
        entry.async_on_unload(await mqtt.async_subscribe(hass, topic, take, qos=1))
    return True


async def async_unload_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    return True
