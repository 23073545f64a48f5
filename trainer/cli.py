"""The `edge-train` commands. Each imports only what it needs, so that it starts quickly."""

import glob
import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, get_args

import msgspec
import typer

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.escaping import escape
from edge_runtime.core.grid import Place
from edge_runtime.core.plant.array import Tracker
from edge_runtime.core.times import parse_time
from edge_runtime.errors import InputError, blame, suggestion
from edge_runtime.settings.secrets import read_secret
from edge_runtime.system.console import add_version_flag, make_app
from edge_runtime.system.file_io import write_atomically
from trainer.reading.paths import refuse_overwriting
from trainer.site_file import ModelSettings, RecipeName
from trainer.soundness.finding import errors_in

app = make_app("Train probabilistic PV forecasts for edge-runtime.")
add_version_flag(app, "edge-train")
benchmark = make_app("Run the paper's experiments.")
app.add_typer(benchmark, name="benchmark")
SiteFile = Annotated[Path, typer.Argument(help="The site file.")]


def _output(help_text: str) -> typer.models.OptionInfo:
    return typer.Option("--output", "-o", help=help_text)


def _progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _time(flag: str, text: str) -> int:
    with blame(flag):
        return parse_time(text)


def _expanded(patterns: list[str]) -> list[Path]:
    found = ([p] if os.path.exists(p) else sorted(glob.glob(p)) or [p] for p in patterns)
    return list(dict.fromkeys(Path(name) for names in found for name in names))


@app.command()
def export(
    site_files: Annotated[list[str], typer.Argument(help="One site file, or many.")],
    output: Annotated[Path | None, _output("MODEL.onnx, or a folder for many sites.")] = None,
    until: Annotated[str | None, typer.Option(help="Train on intervals before this time.")] = None,
    since: Annotated[str | None, typer.Option("--from", help="Train from this time on.")] = None,
    recipe: Annotated[str | None, typer.Option(help=", ".join(get_args(RecipeName)))] = None,
    neighbors: Annotated[int | None, typer.Option(help="k of the paper's recipes.")] = None,
    epsilon: Annotated[float | None, typer.Option(help="Their farthest neighbour.")] = None,
    per_level: Annotated[bool | None, typer.Option(help="One network per level.")] = None,
    seed: int | None = None,
    force: Annotated[bool, typer.Option("--force", help="Train unchanged sites too.")] = False,
    jobs: Annotated[int | None, typer.Option(min=1, help="Sites at a time.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
) -> None:
    """Train a model per site, and write it as one ONNX file."""
    from trainer.export import Job, summary

    if recipe is not None and recipe.lower() not in get_args(RecipeName):
        raise InputError(f"--recipe {recipe!r}: {suggestion(recipe, get_args(RecipeName))}")
    chosen = recipe and recipe.lower(), neighbors, epsilon, per_level, seed
    settings = {
        k: v for k, v in zip(ModelSettings.__struct_fields__, chosen, strict=True) if v is not None
    }
    end = None if until is None else _time("--until", until)
    start = None if since is None else _time("--from", since)
    if start is not None and end is not None and start >= end:
        raise InputError("--from is not before --until; swap them")
    all_jobs = [Job(path, end, settings, start) for path in _expanded(site_files)]
    to_folder = output is not None and (output.is_dir() or not output.suffix)
    if len(all_jobs) == 1 and not to_folder and not scheduler:
        output = output or Path(f"{escape(all_jobs[0].site().name)}.onnx")
        refuse_overwriting(output, all_jobs[0].site_file)
        trained = all_jobs[0].train(progress=_progress)
        write_atomically(output, trained.file)
        print(*summary(trained, all_jobs[0].site(), output), sep="\n")
        return

    from trainer.fleet import exit_status, export_fleet, outcome_table

    if output and (output.suffix == ".onnx" or output.is_file()):
        raise InputError(f"{output}: many sites, or --scheduler, need a folder; give one to -o")
    outcomes = export_fleet(
        all_jobs, output or Path(), _progress, force=force, workers=jobs or -1, scheduler=scheduler
    )
    for outcome in outcomes:
        for remark in outcome.remarks:
            _progress(f"{outcome.site_file}: {remark}" if outcome.card else f"error: {remark}")
    print(text_table(outcome_table(outcomes)))
    raise typer.Exit(exit_status(outcomes))


@app.command()
def keygen(output: Annotated[Path, _output("The private key; KEY.pub goes beside it.")]) -> None:
    """Make the key pair with which retrain signs its requests."""
    from trainer.retraining.keys import write_pair

    public = write_pair(output)
    print(f"wrote {output}, which stays here and secret, and {public}")
    print("next: copy that to the device, and name it as public_key_file in [updates]")


@app.command()
def retrain(
    site_files: Annotated[list[str], typer.Argument(help="One site file, or many.")],
    config: Annotated[Path, typer.Option("--config", "-c", help="A device file, for the broker.")],
    key_file: Annotated[Path, typer.Option(help="The private key from keygen.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Compare, but do not push.")] = False,
    rollback: Annotated[
        bool, typer.Option("--rollback", help="Return to the model before.")
    ] = False,
    timeout: Annotated[float, typer.Option(min=1, help="Seconds to wait for a device.")] = 20,
    jobs: Annotated[int | None, typer.Option(min=1, help="Sites at a time.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
) -> None:
    """Pull each device's history, train on it, and push the model if it is better."""
    from edge_runtime.settings.device_file import BrokerFile, load_device
    from trainer.retraining import run
    from trainer.retraining.keys import read_private_key
    from trainer.retraining.remote import Remote

    if rollback and dry_run:
        raise InputError("--rollback has no dry run; leave one of them out")
    device = load_device(config, kind=BrokerFile)
    connect = partial(Remote, device, key=read_private_key(key_file), patience_s=timeout)
    paths = _expanded(site_files)
    if rollback:
        turns = run.roll_back(paths, connect)
    else:
        say = partial(print, flush=True)
        turns = run.retrain(
            paths, connect, say, dry_run=dry_run, workers=jobs or -1, scheduler=scheduler
        )
    for problem in filter(None, (turn.problem for turn in turns)):
        _progress(f"error: {problem}")
    rows = [[str(turn.site_file), turn.result, turn.model_id] for turn in turns]
    print(text_table([["site file", "result", "model in service"], *rows]))
    raise typer.Exit(run.exit_status(turns))


@app.command()
def predict(
    model: Path,
    site_file: SiteFile,
    output: Annotated[Path, _output("The CSV file to write.")],
    start: Annotated[str | None, typer.Option("--from", help="Included.")] = None,
    end: Annotated[str | None, typer.Option("--to", help="Not included.")] = None,
) -> None:
    """Forecast from the site's archived weather: start, q01 to q99, in kW."""
    from trainer.backtest.predict import write_predictions

    span = (
        None if start is None else _time("--from", start),
        None if end is None else _time("--to", end),
    )
    refuse_overwriting(output, site_file)
    for line in write_predictions(model, site_file, *span, output):
        _progress(line)


@app.command()
def check(
    site_file: SiteFile,
    csv: Annotated[Path | None, typer.Option(help="Write what was read to this file.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the power into this PNG or SVG.")] = None,
) -> None:
    """Show what is read from a site's files, and find the mistakes that ruin a model."""
    from trainer.checks.overview import look_over
    from trainer.checks.plot import picture
    from trainer.data.csv_output import write_intervals

    for output in filter(None, [csv, plot]):
        refuse_overwriting(output, site_file)
    kind = picture.plot_format(plot) if plot else ""
    overview = look_over(site_file)
    errors = errors_in(overview.findings)
    print(*overview.lines(), *(f for f in overview.findings if f.severity != "error"), sep="\n")
    if csv:
        grid, columns = overview.table()
        write_intervals(csv, grid.starts, columns)
    if plot:
        write_atomically(plot, picture.plot(overview, kind))
    if errors:
        raise InputError(f"{site_file}: " + "\n  also: ".join(errors))
    if not any(finding.severity in ("warning", "mended") for finding in overview.findings):
        print("OK")


@app.command()
def evaluate(
    site_file: SiteFile,
    output: Annotated[Path | None, _output("The HTML report, or a folder for it.")] = None,
    months: Annotated[int, typer.Option(min=1, help="How many recent months to test.")] = 12,
    jobs: Annotated[int | None, typer.Option(min=1, help="Months at a time.")] = None,
) -> None:
    """Backtest month by month against climatology and persistence; writes HTML and JSON."""
    from trainer.backtest.page import report_page
    from trainer.backtest.results import summarise
    from trainer.backtest.run import backtest
    from trainer.backtest.weather_models import compare_models, comparison_table
    from trainer.data.dataset import load_dataset

    data = load_dataset(site_file)
    with blame(site_file):
        tested, findings = backtest(data, months, _progress, jobs or -1)
        models = compare_models(data, site_file.parent, tested, _progress, jobs or -1)
    results = replace(summarise(data.site, tested, findings), weather_models=models)
    page = output or Path()
    if page.suffix not in (".html", ".json"):
        page /= f"{escape(data.site.name)}-report.html"
    page, figures = page.with_suffix(".html"), page.with_suffix(".json")
    write_atomically(page, report_page(data.site, results, tested, data.weather.source).encode())
    write_atomically(figures, msgspec.json.format(msgspec.json.encode(results)))
    print("Pinball loss in % of capacity", text_table(results.table()), "", sep="\n")
    if models:
        print(text_table(comparison_table(models)), end="\n\n")
    print(*results.verdict, f"wrote {page} and {figures}", sep="\n")


@app.command()
def init(
    latitude: Annotated[float, typer.Option(min=-90, max=90, help="North is positive.")],
    longitude: Annotated[float, typer.Option(min=-180, max=180, help="East is positive.")],
    meter_files: Annotated[
        list[str] | None, typer.Argument(help="A meter's export, if any.")
    ] = None,
    output: Annotated[Path, _output("The site file to write.")] = Path("site.toml"),
    name: Annotated[str | None, typer.Option(help="The site's name in MQTT topics.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Like Europe/Berlin.")] = None,
    capacity_kw: Annotated[
        float | None, typer.Option(min=0.001, max=1e9, help="The most that the PV can give.")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="If the file names none.")] = None,
    choose: Annotated[
        int | None, typer.Option(min=1, help="Another row of the table that init prints.")
    ] = None,
    peak_kw: Annotated[
        float | None, typer.Option(min=0.001, max=1e9, help="The modules' rating.")
    ] = None,
    tilt: Annotated[float | None, typer.Option(min=0, max=90, help="0 is flat.")] = None,
    azimuth: Annotated[
        float | None, typer.Option(min=-180, max=360, help="0 to 360: 90 is east, 180 south.")
    ] = None,
    east_west: Annotated[bool, typer.Option("--east-west", help="Two opposite faces.")] = False,
    tracker: Annotated[Tracker | None, typer.Option(help="If the modules move.")] = None,
    max_angle: Annotated[
        float | None, typer.Option(min=0, max=90, help="How far the tracker turns.")
    ] = None,
    ground_cover: Annotated[
        float | None, typer.Option(min=0, max=1, help="For backtracking; 0: none.")
    ] = None,
    bifaciality: Annotated[
        float | None, typer.Option(min=0, max=1, help="The back over the front.")
    ] = None,
    inverter_kw: Annotated[
        float | None, typer.Option(min=0.001, help="Each face's own limit.")
    ] = None,
    horizon: Annotated[
        str | None, typer.Option(help="A PVGIS file, or points like 119:0,120:27,250:27,251:0.")
    ] = None,
) -> None:
    """Write a commented site file from a roof's figures or a meter export."""
    from trainer.onboarding.init import Given, draft_site_file
    from trainer.onboarding.roof import Roof

    if output.exists():
        raise InputError(f"{output}: already exists; remove it, or choose another name with -o")
    roof = Roof(
        peak_kw=peak_kw,
        tilt=tilt,
        azimuth=azimuth,
        east_west=east_west,
        tracker=tracker,
        max_angle=max_angle,
        ground_cover=ground_cover,
        bifaciality=bifaciality,
        inverter_kw=inverter_kw,
        horizon=horizon,
    )
    given = Given(Place(latitude, longitude), name, timezone, capacity_kw, unit, roof, choose)
    try:
        drafted = draft_site_file(meter_files or [], output, given)
    except msgspec.ValidationError as error:
        raise InputError(f"{error}; correct that option") from None
    write_atomically(output, drafted.text.encode())
    questions = (f"  {question}" for question in drafted.questions)
    print(*drafted.evidence, f"wrote {output}", *questions, sep="\n")
    if drafted.refusal:
        raise InputError(drafted.refusal)
    command = "check" if meter_files else "export"
    print(f"next: settle the marked lines, then run edge-train {command} {output}")


@app.command()
def fetch_weather(
    site_file: SiteFile,
    base_url: Annotated[
        str | None, typer.Option(envvar="OPEN_METEO_BASE_URL", help="Another server.")
    ] = None,
    api_key_file: Annotated[str | None, typer.Option(help="Or set OPEN_METEO_API_KEY.")] = None,
    timeout: Annotated[float, typer.Option(min=0.1, help="Seconds per request.")] = 60,
    model: Annotated[str | None, typer.Option(help="Weather models, with commas.")] = None,
    archives: Annotated[bool, typer.Option(help="Use the older archives before 2024.")] = True,
) -> None:
    """Download Open-Meteo's archived day-ahead forecasts for the span of the power data."""
    from edge_runtime.feed.open_meteo_api import Api, TryLater
    from trainer.data import fetch

    key = read_secret(api_key_file, None) or os.environ.get("OPEN_METEO_API_KEY")
    api_of = partial(Api.of, base_url=base_url, key=key, timeout_s=timeout)
    try:
        print(*fetch.fetch_weather(site_file, api_of, _progress, model, archives), sep="\n")
    except TryLater as error:
        _progress(f"error: {error}")
        raise typer.Exit(1) from None


@app.command()
def demo(output: Annotated[Path, _output("The folder for its files.")] = Path("demo")) -> None:
    """Run the whole product on a simulated plant."""
    from trainer.demo.run import run_demo

    run_demo(output)


@benchmark.command()
def gefcom(
    data: Annotated[Path, typer.Argument(help="predictors15.csv, or the zone files' folder.")],
    model: Annotated[list[str] | None, typer.Option(help="Like default or 'poly*'.")] = None,
    task: Annotated[list[int] | None, typer.Option(min=4, max=15, help="Only this task.")] = None,
    output: Annotated[Path, _output("Keeps finished trials.")] = Path("results/gefcom"),
) -> None:
    """GEFCom2014 tasks 4 to 15 beside the published figures. Resumes where it stopped."""
    from trainer.reproduction.gefcom import choose, run_trials
    from trainer.reproduction.gefcom_tables import tables

    trials = run_trials(data.absolute(), choose(model or [], task or []), output, _progress)
    print(*tables(trials), sep="\n\n")


@benchmark.command()
def scaling() -> None:
    """Time to apply the NNQF and kNNQR as the history grows, on a simulated household load."""
    from trainer.reproduction.scaling import HEADER, scaling_rows

    print("Simulated hourly load, 3 years; horizon 24, 168 lags, k = 100, one core", flush=True)
    print(text_table([HEADER, *scaling_rows()]))
