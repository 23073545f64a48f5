"""One entry for each site or group: found by its summary, or named by its topic."""

from typing import Any

import voluptuous as vol
from homeassistant.config_entries import ConfigFlow, ConfigFlowResult
from homeassistant.helpers.service_info.mqtt import MqttServiceInfo

from . import DOMAIN
from .forecast import site_of


class SiteFlow(ConfigFlow, domain=DOMAIN):
    VERSION = 1
    _name: str

    async def async_step_mqtt(self, discovery_info: MqttServiceInfo) -> ConfigFlowResult:
        if (name := site_of(discovery_info.payload)) is None:
            return self.async_abort(reason="not_a_forecast")
        await self._claim(discovery_info.topic.removesuffix("/summary"), name)
        return await self.async_step_confirm()

    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        errors = {}
        if user_input is not None:
            topic = user_input["topic"].strip().rstrip("/").removesuffix("/summary")
            if topic and not set(topic) & set("+#\0"):
                await self._claim(topic, topic.rpartition("/")[2])
                return await self.async_step_confirm({})
            errors["topic"] = "invalid_topic"
        schema = vol.Schema({vol.Required("topic"): str})
        return self.async_show_form(step_id="user", data_schema=schema, errors=errors)

    async def async_step_confirm(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        if user_input is None:
            names = {"name": self._name}
            return self.async_show_form(step_id="confirm", description_placeholders=names)
        title = f"PV forecast {self._name}"
        return self.async_create_entry(title=title, data={"topic": self.unique_id})

    async def _claim(self, topic: str, name: str) -> None:
        await self.async_set_unique_id(topic, raise_on_progress=self.source != "user")
        self._abort_if_unique_id_configured()
        self._name = name
        self.context["title_placeholders"] = {"name": name}
