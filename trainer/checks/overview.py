"""`edge-train check`: what was read from a site's files, and what looks wrong."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import HOUR, MINUTE, format_time
from edge_runtime.core.weather.irradiance import NO_GHI
from edge_runtime.core.weather.series import Weather
from edge_runtime.errors import InputError, blame
from trainer.checks.amount import amount_findings, has_prior, no_data_finding
from trainer.checks.fitted_plant import FittedPlant, fitted_plant
from trainer.checks.screening import screen_power
from trainer.data.fetch import awaits_download
from trainer.reading.power import Power, read_power
from trainer.reading.tables.meanings import column_notes
from trainer.reading.weather import ARCHIVED, read_weather
from trainer.site_file import Site, load_site
from trainer.soundness.description import description_findings, watts_doubt
from trainer.soundness.finding import Finding, describe_rows, errors_in
from trainer.soundness.weather import screen_weather


@dataclass(frozen=True)
class Overview:
    site: Site
    power: Power | None
    weather: Weather | None
    notes: list[str]
    findings: list[Finding]
    fitted: FittedPlant | None = None

    def lines(self) -> Iterator[str]:
        if power := self.power:
            yield from _span("power", power.grid, power.power_kw)
            energy_kwh = np.nansum(power.power_kw) * power.grid.step / HOUR + power.unplaced_kwh
            peak_kw = np.nan_to_num(power.power_kw).max(initial=0)
            yield f"  energy {energy_kwh:.3f} kWh, peak {peak_kw:.3f} kW"
            if power.unplaced_kwh:
                yield f"  of that, {power.unplaced_kwh:.3f} kWh fell in gaps and has no interval"
        if weather := self.weather:
            yield from _span("weather", weather.grid, weather.get("ghi"))
            yield f"  variables: {', '.join(n for n in weather.variables if n != ARCHIVED)}"
            if hours := np.nansum(weather.get(ARCHIVED)) * weather.grid.step / HOUR:
                yield f"  {hours / 24:.0f} days are from older archives, and do not set the bands"
        yield from (f"note: {note}" for note in dict.fromkeys(self.notes))
        if self.fitted:
            yield from self.fitted.lines(self.site)

    def table(self) -> tuple[Grid, dict[str, Floats]]:
        """What was read, as columns of shape (intervals,) in their default units."""
        grids = [part.grid for part in (self.power, self.weather) if part]
        if not grids:
            raise InputError(
                "nothing was read, so there is nothing to write; add a [power] section"
            )
        start, end = min(grid.start for grid in grids), max(grid.end for grid in grids)
        whole = replace(grids[0], start=start, size=(end - start) // grids[0].step)
        columns = {}
        if self.power:
            columns["power_kw"] = self.power.grid.carry(self.power.power_kw, whole)
        if weather := self.weather:
            columns |= {name: weather.grid.carry(v, whole) for name, v in weather.variables.items()}
        return whole, columns


def _span(what: str, grid: Grid, values: Floats) -> Iterator[str]:
    yield (
        f"{what}: {format_time(grid.start)} to {format_time(grid.end)}, "
        f"{grid.size} intervals of {grid.step // MINUTE} minutes"
    )
    gaps = np.isnan(values)
    yield f"  gaps: {describe_rows(gaps, grid) if gaps.any() else 'none'}"


def look_over(path: Path) -> Overview:
    site = load_site(path)
    notes: list[str] = []
    findings = list(description_findings(site))
    weather = power = fitted = None
    with blame(path):
        if site.arrays and not site.power:
            notes.append("there is no [power] section, so export will model [[arrays]] by physics")
            notes += filter(None, [watts_doubt(site.arrays)])
        if (site.power or site.arrays) and awaits_download(site, path.parent):
            if site.power:
                notes.append("there is no weather yet; run edge-train fetch-weather")
        elif site.weather and (site.power or site.weather.files or site.weather.archive_files):
            weather = read_weather(site, path.parent, notes)
            findings += screen_weather(site, weather)
        elif not (site.power or site.arrays):
            raise InputError("there is no [[arrays]], [power] or [weather] section; add one")
        if site.power:
            power = read_power(site, path.parent, weather.grid.start if weather else None, notes)
            notes += column_notes(site.power)
        if power and weather and has_prior(site) and np.isnan(power.power_kw).all():
            findings.append(no_data_finding(power.grid, weather.grid))
        elif power:
            findings += (screening := screen_power(site, power, weather)).findings
            if weather and "ghi" in weather.variables and not errors_in(findings):
                findings += amount_findings(site, power, weather, screening)
            if not errors_in(findings):
                fitted = fitted_plant(site, power, weather, screening)
    if weather and "ghi" not in weather.variables:  # the table reads; only training cannot use it
        findings = [f._replace(severity="warning") if NO_GHI in f.text else f for f in findings]
    return Overview(site, power, weather, notes, findings, fitted)
