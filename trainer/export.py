"""One site file in, one model file out."""

import calendar
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from edge_runtime import __version__
from edge_runtime.core.forecasting.card import PLAIN_FORMAT, Card
from edge_runtime.core.plant.snow import SNOW_STORE
from edge_runtime.core.times import parse_time
from edge_runtime.errors import InputError, blame
from edge_runtime.model import model_from_bytes
from edge_runtime.system.file_io import write_atomically
from trainer.arrays.wording import fitted_lines, in_words
from trainer.checks.amount import has_prior
from trainer.data.dataset import read_dataset
from trainer.prior.pooled import shipped
from trainer.progress import Progress, quiet
from trainer.reading.paths import data_sources, find_files
from trainer.site_file import ModelSettings, Site, load_site
from trainer.soundness.description import watts_doubt
from trainer.soundness.finding import Finding
from trainer.training.self_test.twin import FAILED, FEWEST_TESTED_DAYS
from trainer.training.train import Options, Trained, train, train_without_data


@dataclass(frozen=True)
class Job:
    site_file: Path
    until: int | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    """These replace the site file's [model] keys."""
    since: int | None = None

    def site(self) -> Site:
        site = load_site(self.site_file)
        try:
            merged = {**msgspec.structs.asdict(site.model), **self.settings}
            return msgspec.structs.replace(site, model=msgspec.convert(merged, ModelSettings))
        except msgspec.ValidationError as error:
            raise InputError(f"{error}; correct that model setting") from None

    def fingerprint(self) -> str:
        """Of everything that the model file depends on."""
        site = self.site()
        inputs = [site, self.since, self.until, __version__, shipped()]
        digest = hashlib.sha256(msgspec.json.encode(inputs))
        with blame(self.site_file):
            for source in data_sources(site) if site.power else ():
                remedy = "correct `files`"
                if site.power and source.files != site.power.files:
                    remedy += " or run fetch-weather"
                for path in find_files(source, self.site_file.parent, remedy):
                    try:
                        with path.open("rb") as file:
                            digest.update(hashlib.file_digest(file, "sha256").digest())
                    except OSError as error:
                        raise InputError(f"{path}: {error.strerror}; make it readable") from None
        return digest.hexdigest()

    def train(self, regressor: Any = None, progress: Progress = quiet) -> Trained:
        site = self.site()
        with blame(self.site_file):
            options = Options(regressor, True, self.fingerprint(), progress)
            if site.power is None and regressor is None and has_prior(site):
                return train_without_data(site, options)
            if site.power is None:
                raise InputError(
                    "there is no [power] section; add one that names the meter files, or describe "
                    "the roof in [[arrays]] and use the default recipe"
                )
            progress(f"reading the data of {site.name}")
            data = read_dataset(site, self.site_file.parent)
            for note in (*data.notes, *_unused_settings(site.model, regressor)):
                progress(f"note: {note}")
            if self.until is not None:
                data = data.until(self.until)
            return train(data if self.since is None else data.since(self.since), options)


def _unused_settings(settings: ModelSettings, regressor: Any) -> Iterator[str]:
    plain = ModelSettings(recipe=settings.recipe, seed=settings.seed)
    if regressor is None and settings.recipe in ("default", "nnqf") and settings != plain:
        yield "neighbors, epsilon and per_level apply to the paper's recipes only"


def export_model(
    site_file: str | Path,
    output: str | Path,
    *,
    until: str | None = None,
    regressor: Any = None,
    since: str | None = None,
    **settings: object,
) -> Card:
    """Train a site and write its model file, as `edge-train export` does.

    `regressor` is any scikit-learn regressor that skl2onnx converts; it takes the paper's
    features, and is cloned per level unless `per_level=False`. `settings` are [model] keys.
    """
    if regressor is not None:
        settings.setdefault("per_level", True)
    start, end = (parse_time(time) if time else None for time in (since, until))
    trained = Job(Path(site_file), end, settings, start).train(regressor)
    write_atomically(Path(output), trained.file)
    return trained.model.card


def warnings_of(card: Card, findings: list[Finding]) -> Iterator[str]:
    yield from map(str, findings)
    if card.training.days == 0:
        yield (
            "warning: the model has seen no data of this plant, so its bands are wide and its "
            "forecasts carry the flag no_history; a meter on the device corrects it within days"
        )
    elif unseen := card.training.unseen_months:
        months = ", ".join(calendar.month_name[month] for month in unseen)
        effect = (
            "it leans on physics then, with wider bands"
            if card.arrays
            else "expect less skill then"
        )
        yield (
            f"warning: the model has not seen every season (missing: {months}); "
            f"{effect}. Retrain as the history grows"
        )


def summary(trained: Trained, site: Site, output: Path) -> Iterator[str]:
    card = trained.model.card
    training = card.training
    if training.days:
        yield (
            f"{card.site}: learned from {training.days} {'day' if training.days == 1 else 'days'}, "
            f"{training.start[:10]} to {training.end[:10]} ({training.rows:,} daylight intervals; "
            f"recipe {training.recipe})"
        )
    else:
        yield f"{card.site}: made from physics and from other plants' forecast errors"
    if card.arrays and training.days:
        yield from fitted_lines(card.arrays, site.arrays, training.days)
    elif card.arrays:
        yield f"arrays: {in_words(card.arrays)}"
        if doubt := watts_doubt(card.arrays):
            yield f"note: {doubt}"
    if card.format > PLAIN_FORMAT:
        yield "this is more than a plain roof, so the device needs nnqf-edge 0.2.0 or later"
    if card.weather_source:
        yield f"trained for weather from {card.trained_source}"
    optional = [name for name in card.optional_variables if name != SNOW_STORE]
    where_given = f"; where given, {', '.join(optional)}" if optional else ""
    yield f"weather: {', '.join(card.variables)}{where_given}"
    yield from warnings_of(card, trained.findings)
    if scores := card.scores:
        yield (
            f"held out from {scores.start[:10]}, every reading: pinball loss "
            f"{scores.pinball_pct:.2f} % of capacity; P10 to P90 held "
            f"{scores.coverage_pct or 0:.0f} % of daylight on {scores.days} days (ideal: 80). "
            f"Sound readings alone: {scores.sound_pinball_pct:.2f} % and "
            f"{scores.sound_coverage_pct or 0:.0f} %"
        )
    elif training.days:
        yield f"not tested: that needs {FEWEST_TESTED_DAYS} days"
    yield _engines(trained.file)
    yield f"wrote {output} ({len(trained.file) / 1000:.0f} kB, model {trained.model.id})"
    if any(finding.text.startswith(FAILED) for finding in trained.findings):
        yield "next: settle the failed test above before you rely on this model"
    else:
        yield "next: copy it to the device, list it in [[sites]], and start or reload edge-runtime"


def _engines(file: bytes) -> str:
    try:
        model_from_bytes(file, "numpy")
    except InputError as error:
        return (
            f"it needs onnxruntime, and so a 64-bit device: {str(error).partition('; export')[0]}"
        )
    return "it runs on both engines, onnxruntime and numpy, and so on 32-bit devices too"
