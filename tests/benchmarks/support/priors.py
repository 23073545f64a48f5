"""Priors that have not seen the plant that they score."""

from functools import cache

from joblib import Parallel, delayed

from tests.support.base import DATA
from trainer.pooling.fit import TEACHERS, fit_pooled, gather
from trainer.pooling.real_plants import HELD_OUT, PLANTS, STAND_INS
from trainer.prior.pooled import shipped

RATED = [plant for plant in PLANTS if plant.nameplate]


@cache
def _evidence():
    return [gather(plant, DATA) for plant in TEACHERS]


def priors():
    """By the plant's name, and by the region that is left out whole."""

    def without(plant, whole_region):
        twins = whole_region or plant.region == "Trondheim"  # one roof's snow is the other's
        return [
            e
            for e in _evidence()
            if e.plant != plant and not (twins and e.plant.region == plant.region)
        ]

    regions = {plant.region: plant for plant in RATED if plant.weather == "forecast"}
    own = {plant.name: shipped() for plant in (*PLANTS, HELD_OUT, *STAND_INS)}
    left_out = {plant.name: without(plant, False) for plant in TEACHERS}
    left_out |= {region: without(plant, True) for region, plant in regions.items()}
    fitted = Parallel(-1)(delayed(fit_pooled)(evidence) for evidence in left_out.values())
    return own | dict(zip(left_out, fitted, strict=True))


@cache
def prior_without(name):
    """The shipped prior knows GEFCom only before its scored months, but PVOD throughout."""
    if name.startswith("zone"):
        return shipped()
    return fit_pooled([e for e in _evidence() if e.plant.name != name])
