"""The `edge-runtime` commands. Each imports only what it needs, to keep the service small."""

import os
import sys
import time
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from edge_runtime.errors import InputError, blame, suggestion
from edge_runtime.settings.device_file import load_device
from edge_runtime.system.console import add_version_flag, make_app, start_logging
from edge_runtime.system.file_io import read_bytes, write_atomically

app = make_app("Serve probabilistic PV forecasts over MQTT.")
add_version_flag(app, "edge-runtime")
DEFAULT_CONFIG = Path("/etc/edge-runtime/device.toml")
Config = Annotated[Path, typer.Option("--config", "-c", help="The device file.")]
ConfigArgument = Annotated[Path | None, typer.Argument(help="The same as --config.")]
_MOST_SCENARIO_VALUES = 2_000_000  # bounds the memory


@app.command()
def run(file: ConfigArgument = None, config: Config = DEFAULT_CONFIG) -> None:
    """Serve the device file's sites until stopped. SIGHUP takes up new model files."""
    from edge_runtime.service.loop import serve

    serve(file or config)


@app.command()
def check(
    file: ConfigArgument = None,
    config: Config = DEFAULT_CONFIG,
    connect: Annotated[bool, typer.Option("--connect", help="Try the broker too.")] = False,
) -> None:
    """Validate a device file, its secrets and its models."""
    from edge_runtime.checking.inspection import inspect
    from edge_runtime.checking.trial import Failed, try_broker

    device = load_device(file or config, of_the_service=True)
    cards = inspect(device, file or config, print)
    try:
        for line in try_broker(device, file or config, cards) if connect else ():
            print(line, flush=True)
    except Failed as failure:
        print(failure)
        raise typer.Exit(1) from None
    print("OK")


@app.command()
def forecast(
    model: Path,
    weather: Annotated[Path, typer.Argument(help="A weather message or a provider's response.")],
    scenarios: Annotated[
        int | None, typer.Option(min=1, max=10_000, help="Add this many whole paths of power.")
    ] = None,
    energy: Annotated[bool, typer.Option("--energy", help="Print the daily totals.")] = False,
    table: Annotated[bool, typer.Option("--table", help="Print a table in local time.")] = False,
    svg: Annotated[
        Path | None, typer.Option(help="Also draw the fan chart into this file.")
    ] = None,
) -> None:
    """Print the forecast for one weather file as JSON, without a broker."""
    from edge_runtime.core.drawing.forecast_table import chart_of, text_of
    from edge_runtime.core.forecasting import energy as paths
    from edge_runtime.core.forecasting.forecast import read_weather
    from edge_runtime.core.forecasting.impossible_days import day_name
    from edge_runtime.core.forecasting.timeline import issue_time, look_ahead
    from edge_runtime.core.presenting.documents import energy_json, forecast_json
    from edge_runtime.core.presenting.view import Publication
    from edge_runtime.core.providers.decode import MOST_BYTES
    from edge_runtime.model import load_model

    loaded = load_model(model)
    with blame(weather):
        given = read_weather(read_bytes(weather, MOST_BYTES), loaded.card)
        result = look_ahead(loaded, given, issue_time(given, time.time())).newest
    for day, cause in given.set_aside:
        print(f"warning: {weather}: {day_name(day)} is set aside: {cause}", file=sys.stderr)
    publication = Publication(
        result, given.issued_at or time.time(), time.time(), source=given.source
    )
    if svg:
        write_atomically(svg, chart_of(publication).encode())
    if table:
        if scenarios:
            raise InputError("--scenarios are printed as JSON only; leave out --table")
        print(text_of(publication, energy_only=energy))
        return
    payload = energy_json(publication) if energy else forecast_json(publication)
    if scenarios:
        if scenarios * result.grid.size > _MOST_SCENARIO_VALUES:
            raise InputError(
                f"--scenarios is above the limit of {_MOST_SCENARIO_VALUES:,} values; ask for fewer"
            )
        drawn = paths.scenarios(result, scenarios).tolist()
        payload = msgspec.json.encode({**msgspec.json.decode(payload), "scenarios_kw": drawn})
    sys.stdout.buffer.write(payload + b"\n")


@app.command()
def status(
    file: ConfigArgument = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show how the running service is doing. The exit status is 0 only if all is well."""
    from edge_runtime.system import status_socket

    load_device(file or config)
    try:
        answer = status_socket.ask(file or config)
    except OSError as error:
        print(f"{file or config}: the service is not running, or does not answer ({error})")
        raise typer.Exit(1) from None
    print(msgspec.json.encode(answer).decode() if as_json else status_socket.describe(answer))
    raise typer.Exit(0 if answer.all_is_well else 1)


@app.command()
def reset(site: str, file: ConfigArgument = None, config: Config = DEFAULT_CONFIG) -> None:
    """Forget a site's calibration and all guesses about its meter. The history is kept.

    A group forgets its learned correlations and its scores.
    """
    from edge_runtime.sites.upkeep import is_group, reset_site

    device = load_device(file or config, of_the_service=True)
    reset_site(device, file or config, site)
    if is_group(device, site):
        print(f"{site}: the learned correlations and the scores are forgotten")
    else:
        print(f"{site}: the calibration and all guesses about the meter are forgotten")


@app.command()
def rename(
    old: str, new: str, file: ConfigArgument = None, config: Config = DEFAULT_CONFIG
) -> None:
    """Give a renamed site the history of its old name, while the service is stopped."""
    from edge_runtime.sites.upkeep import rename_site

    files = rename_site(load_device(file or config, of_the_service=True), file or config, old, new)
    print(f"{new}: took over {files} history file(s)")


@app.command()
def feed(
    file: ConfigArgument = None,
    config: Config = DEFAULT_CONFIG,
    once: Annotated[bool, typer.Option("--once", help="Publish once, then exit.")] = False,
) -> None:
    """Poll Open-Meteo for the weather that each model needs, and publish it."""
    from edge_runtime.feed.feeder import Feeder

    start_logging()
    feeder = Feeder(load_device(file or config), file or config)
    if once:
        raise typer.Exit(0 if feeder.run_once() else 1)
    feeder.run()


@app.command()
def history(
    file: ConfigArgument = None,
    config: Config = DEFAULT_CONFIG,
    output: Annotated[Path, typer.Option("--output", "-o", help="A folder.")] = Path("history"),
) -> None:
    """Export the recorded day-ahead weather and power as CSV files for edge-train."""
    from edge_runtime.storage.history import read_records
    from edge_runtime.storage.history_csv import history_tables

    state_dir = Path(load_device(file or config, of_the_service=True).state_dir)
    written = 0
    try:
        for folder in sorted(state_dir.glob("*/history")):
            records = list(read_records(folder))
            if damaged := records.count(None):
                print(f"{folder}: skipped {damaged} damaged record(s)", file=sys.stderr)
            for table in history_tables(filter(None, records)):
                path = output / f"{folder.parent.name}-{table.step_minutes}min.csv"
                write_atomically(path, table.text.encode())
                print(f"{path}: {table.rows} intervals")
                written += 1
    except OSError as error:
        raise InputError(f"{state_dir}: cannot be read ({error}); run this with sudo") from None
    if not written:
        is_forbidden = os.path.lexists(state_dir) and not os.access(state_dir, os.R_OK)
        remedy = "check state_dir, or use sudo" if is_forbidden else "check state_dir"
        raise InputError(
            f"{state_dir}: no history can be read; it begins with the first weather, so {remedy}"
        )
    print("Add the files to `files` in both [power] and [weather] of the site file.")


@app.command()
def schema(name: Annotated[str, typer.Argument(help="weather, forecast, energy, ...")]) -> None:
    """Print the JSON Schema of a payload."""
    from edge_runtime.core.presenting.schemas import TYPES, schema_text

    if name not in TYPES:
        raise InputError(f"there is no schema {name!r}; {suggestion(name, TYPES)}")
    print(schema_text(name), end="")
