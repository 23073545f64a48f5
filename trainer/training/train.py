"""Trains one site's model and turns it into a verified ONNX file in memory."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.forecasting.features import feature_matrix
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Grid
from edge_runtime.core.plant.sky import clear_ghi
from edge_runtime.core.plant.variables import with_plant_variables
from edge_runtime.core.times import HOUR, format_time
from edge_runtime.core.weather.series import Weather
from edge_runtime.model import model_from_bytes
from trainer.checks.amount import FEWEST_DAYS, has_prior, no_data_finding
from trainer.data.dataset import Dataset
from trainer.formulas.model_file import model_file
from trainer.prior.pooled import Pooled, shipped
from trainer.progress import Progress, quiet
from trainer.recipes.base import Fitted
from trainer.recipes.default.fit import fit_default, without_data
from trainer.recipes.default.learned import FULL, LIGHT, Ensemble
from trainer.recipes.paper.model import fit_paper
from trainer.site_file import Site
from trainer.soundness.description import description_findings
from trainer.soundness.finding import Finding
from trainer.training.card import describe_training, make_card
from trainer.training.climate import fit_climate
from trainer.training.copula import TYPICAL
from trainer.training.preparation import Prepared, TooLittleHistory, prepare
from trainer.training.self_test.twin import SelfTest, held_out_span, try_twin

_TOLERANCE = 1e-4  # of capacity; the graph computes in 32 bits
_VERIFIED_ROWS = 2000


@dataclass(frozen=True)
class Options:
    regressor: Any = None
    hold_out: bool = True
    """Without it, the card has no score and a typical copula; the quantiles are the same."""
    inputs_sha256: str = ""
    progress: Progress = quiet
    pooled: Pooled = field(default_factory=shipped)


class Trained(NamedTuple):
    file: bytes
    model: Model
    findings: list[Finding]


def train(data: Dataset, options: Options | None = None) -> Trained:
    options = options or Options()
    site = data.site
    with threadpool_limits(1):  # the same seed then gives the same bytes on any number of cores
        needs_no_data = has_prior(site) and options.regressor is None
        try:
            prepared = prepare(data, 1 if needs_no_data else FEWEST_DAYS)
        except TooLittleHistory:
            if not needs_no_data:
                raise
            trained = train_without_data(site, options)
            trained.findings.append(no_data_finding(data.power.grid, data.weather.grid))
            return trained
        test = _self_test(data, prepared, options) if options.hold_out else None
        options.progress(f"training on all {prepared.training_set.days} days")
        return _fit(site, prepared, options, FULL, test)


def train_without_data(site: Site, options: Options) -> Trained:
    fitted = without_data(site, options.pooled)
    training = describe_training(site, None, site.model.recipe, options.inputs_sha256)
    card = make_card(site, fitted, training, None, options.pooled.copula)
    grid = Grid(0, 37 * HOUR, 240, site.place)  # a year's hours and seasons, to verify the graph on
    weather = Weather(grid, {"ghi": clear_ghi(grid) * np.resize([0.2, 0.6, 1.0], grid.size)})
    return _verified(card, fitted, weather, list(description_findings(site)))


def _self_test(data: Dataset, prepared: Prepared, options: Options) -> SelfTest | None:
    if (span := held_out_span(prepared)) is None:
        return None
    start = span[0]
    options.progress(f"training a twin on the days before {format_time(start)[:10]}, to score it")
    earlier = prepare(data.until(start), fewest_days=1)
    twin = _fit(data.site, earlier, options, LIGHT, None)
    return try_twin(twin.model, earlier.screening, data, prepared, span)


def _fit(
    site: Site, prepared: Prepared, options: Options, ensemble: Ensemble, test: SelfTest | None
) -> Trained:
    settings = site.model
    training_set = prepared.training_set
    if test and test.open_change > training_set.open_change:
        training_set = replace(training_set, open_change=test.open_change)

    def progress(text: str) -> None:
        options.progress(f"  {text}")

    fitted: Fitted
    if options.regressor is None and settings.recipe in ("default", "nnqf"):
        if settings.recipe == "nnqf":
            ensemble = ensemble._replace(pinball_networks=0)
        fitted = fit_default(site, training_set, options.pooled, ensemble, progress)
    else:
        training_set = replace(
            training_set, share=np.where(training_set.archived, np.nan, training_set.share)
        )
        fitted = fit_paper(training_set, settings, options.regressor, progress)
    recipe = settings.recipe if options.regressor is None else type(options.regressor).__name__
    training = describe_training(site, prepared, recipe, options.inputs_sha256)
    card = make_card(site, fitted, training, prepared, (test and test.copula) or TYPICAL)
    if test:
        card = msgspec.structs.replace(
            card, scores=test.scores, nowcast=test.nowcast, missing_costs=test.missing_costs
        )
    draft = model_from_bytes(model_file(card, fitted.predict))
    climate = fit_climate(draft, training_set.share, training_set.weather.grid)
    card = msgspec.structs.replace(card, climate=tuple(map(tuple, climate)))
    return _verified(
        card, fitted, training_set.weather, prepared.findings + (test.findings if test else [])
    )


def _verified(card: Card, fitted: Fitted, weather: Weather, findings: list[Finding]) -> Trained:
    """The file in onnxruntime must give what numpy computes without any graph."""
    file = model_file(card, fitted.predict)
    model = model_from_bytes(file)
    if card.arrays:
        weather = with_plant_variables(weather, card.arrays)
    matrix = feature_matrix(weather, fitted.features)
    matrix = matrix[~np.isnan(matrix).any(axis=1)]
    matrix = matrix[np.linspace(0, len(matrix) - 1, _VERIFIED_ROWS).astype(int)]
    expected = np.maximum.accumulate(fitted.predict(matrix), axis=1).clip(0, 1)
    difference = np.abs(model.run(matrix) / card.capacity_kw - expected).max()
    if not difference <= _TOLERANCE:
        raise RuntimeError(
            f"the ONNX graph differs from the trained model by {difference:.2g} of capacity; "
            "no file was written"
        )
    return Trained(file, model, findings)
