"""Fits the pooled prior: python -m trainer.pooling.fit DATA_FOLDER OUTPUT.json"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.forecasting.card import Copula
from edge_runtime.core.forecasting.features import feature_matrix
from edge_runtime.core.grid import Grid
from edge_runtime.core.plant.array import peak_kw
from edge_runtime.core.plant.snow import is_snowy
from edge_runtime.core.plant.variables import with_plant_variables
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.times import parse_time
from edge_runtime.system.file_io import write_atomically
from trainer.learning.knots import KNOTS, MEDIAN, TO_LEVELS, knot_loss, pinball_slope, widened
from trainer.learning.network import Network, Plan, train_networks
from trainer.learning.rows import Rows
from trainer.plant.geometry import fit_arrays
from trainer.pooling.real_plants import CREDIT, PLANTS, STAND_INS, Plant
from trainer.prior.physical import clear_level
from trainer.prior.physical_features import DAYLIGHT, clear_size, physical_features, ratio_inputs
from trainer.prior.pooled import Nameplate, Pooled
from trainer.prior.snow_factor import SnowFactor, fit_snow_factor, snow_presence
from trainer.training.copula import fit_copula
from trainer.training.preparation import prepare

TEACHERS = (*(p for p in PLANTS if p.winter or p.weather == "forecast"), *STAND_INS)
_GEFCOM_SCORED_FROM = parse_time("2013-07-01")
_LEAST_COVERAGE = 0.76  # not 0.8: one nameplate in eight is so far off that no band holds it
_SHORTFALL_COST = 5  # in log loss, for each unit of coverage below that
_INPUT_NOISE = 0.05  # standard deviations; little, as there are years of rows
_LEAST_SNOW = 0.05  # of `snow_presence`; drier rows say nothing about snow
_STAND_IN_REGIONS = 2  # their seven climates weigh as much as the real plants together
_PLAN = Plan(members=2, units=16, steps=2500, rate=0.01, decay=0.03)


class Evidence(NamedTuple):
    """One plant's daylight, with power in kW per kW of the modules' rating."""

    plant: Plant
    rows: Rows
    level: float
    grid: Grid
    kept: Bools


def gather(plant: Plant, folder: Path) -> Evidence:
    data = plant.load(folder, with_nameplate=plant.weather == "forecast")
    if plant.region == "Australia":
        data = data.until(_GEFCOM_SCORED_FROM)
    site = data.site
    sound = prepare(data).training_set
    grid = sound.weather.grid
    snowy = is_snowy(sound.weather)
    arrays = site.arrays or fit_arrays(
        sound.plant, sound.weather, np.where(snowy, np.nan, sound.share)
    )
    matrix = feature_matrix(
        with_plant_variables(sound.weather, arrays), physical_features(site.step)
    )
    rows = Rows(
        matrix, sound.share * site.capacity_kw / peak_kw(arrays), grid.solar_days, site.step
    )
    kept = ~np.isnan(rows.share) & (matrix[:, DAYLIGHT] > 0)
    return Evidence(plant, rows.where(kept), clear_level(rows.where(kept & ~snowy)), grid, kept)


def fit_pooled(evidence: Sequence[Evidence]) -> Pooled:
    """Only true day-ahead forecasts set the bands' width. Any weather teaches snow."""
    ahead = [e for e in evidence if e.plant.weather == "forecast" and e.plant.nameplate]
    plants = [e for e in ahead if e.plant not in STAND_INS]
    with threadpool_limits(1):
        network = _fit_network(ahead)
        nameplate = _fit_nameplate(plants, network)
        snow = _fit_snow([e for e in evidence if e.plant.winter], network)
        copula = _fit_mean_copula(plants, network, nameplate)
    a, b, c, d = (layer.astype(float).round(4).tolist() for layer in network)
    return Pooled(CREDIT, [e.plant.name for e in evidence], (a, b, c, d), nameplate, snow, copula)


def _weight(one: Evidence, among: Sequence[Evidence]) -> float:
    """Of each row, so that every region counts the same."""
    regions = _STAND_IN_REGIONS if one.plant in STAND_INS else 1
    return regions / len(one.rows.share) / sum(e.plant.region == one.plant.region for e in among)


def _knots(one: Evidence, network: Network) -> Floats:
    return network.predict(ratio_inputs(one.rows.matrix)) * clear_size(one.rows.matrix)[:, None]


def _by_nameplate(knots: Floats, nameplate: Nameplate) -> Floats:
    return nameplate.level * widened(knots, (nameplate.error * knots[:, [MEDIAN]]) ** 2)


def _fit_network(plants: Sequence[Evidence]) -> Network:
    matrix = np.concatenate([e.rows.matrix for e in plants])
    size = clear_size(matrix)
    inputs = ratio_inputs(matrix)
    ratio = np.concatenate([e.rows.share / e.level for e in plants]) / size
    weight = size * np.concatenate([np.full(len(e.rows.share), _weight(e, plants)) for e in plants])
    noise = np.full(inputs.shape[1], _INPUT_NOISE)
    guess = np.quantile(ratio, KNOTS)
    return train_networks(inputs, ratio[:, None], weight, noise, guess, pinball_slope, _PLAN, 0)


def _fit_nameplate(plants: Sequence[Evidence], network: Network) -> Nameplate:
    """The least loss among the errors under which P10 to P90 holds enough, on the mean plant."""
    samples = [(_knots(e, network)[::3], e.rows.share[::3]) for e in plants]
    low, high = np.searchsorted(KNOTS, [0.1, 0.9])

    def cost(values: Floats) -> float:
        nameplate = Nameplate(*np.abs(values))
        losses, held = [], []
        for knots, outcome in samples:
            knots = _by_nameplate(knots, nameplate).clip(0)
            counted = np.maximum(outcome, knots[:, MEDIAN]) > 0.05
            losses.append(knot_loss(knots, outcome).mean())
            held.append(((knots[:, low] <= outcome) & (outcome <= knots[:, high]))[counted].mean())
        return float(
            np.log(np.mean(losses)) + _SHORTFALL_COST * max(_LEAST_COVERAGE - np.mean(held), 0)
        )

    found = minimize(cost, [1.1, 0.25, 0.2], method="Nelder-Mead", options={"xatol": 3e-3}).x
    return Nameplate(*np.abs(found).round(3).tolist())


def _fit_snow(plants: Sequence[Evidence], network: Network) -> SnowFactor:
    parts = []
    for one in plants:
        snowy = snow_presence(one.rows.matrix) > _LEAST_SNOW
        knots = _knots(one, network)[snowy]
        weight = np.full(len(knots), 1 / knots[:, MEDIAN].sum())
        parts.append((one.rows.matrix[snowy], knots, one.rows.share[snowy] / one.level, weight))
    return fit_snow_factor(*map(np.concatenate, zip(*parts, strict=True)))


def _fit_mean_copula(plants: Sequence[Evidence], network: Network, nameplate: Nameplate) -> Copula:
    found = []
    for one in plants:
        quantiles = np.zeros((one.grid.size, len(LEVELS)))
        outcome = np.full(one.grid.size, np.nan)
        quantiles[one.kept] = _by_nameplate(_knots(one, network), nameplate) @ TO_LEVELS
        outcome[one.kept] = one.rows.share
        found.append(msgspec.structs.astuple(fit_copula(outcome, quantiles, one.grid, 1.0)))
    return Copula(*(np.floor(1000 * np.mean(found, axis=0)) / 1000).tolist())


if __name__ == "__main__":
    folder, output = map(Path, sys.argv[1:])
    pooled = fit_pooled([gather(plant, folder) for plant in TEACHERS])
    write_atomically(output, msgspec.json.encode(pooled) + b"\n")
    print(pooled.nameplate, pooled.snow, pooled.copula, sep="\n")
