"""Which plant the power comes from: its mount, its faces and its horizon.

The plainest description is kept unless another fits clearly better. Each fortnight has its own
scale here, so that a step in yield, dirt or a biased forecast cannot pass for geometry.
"""

import math
from typing import NamedTuple

import numpy as np

from edge_runtime.core.plant.mounts import normal_of
from trainer.plant.evidence import Evidence
from trainer.plant.mounts import (
    Arrays,
    Fit,
    Kind,
    first_fit,
    given,
    judged,
    other_mounts,
    plane,
    refined,
    usual_roof,
)
from trainer.plant.skyline import also_behind, fit_horizon
from trainer.site_file import Site
from trainer.soundness.description import pole_doubt

# By what share of the loss a description must win. Real fixed plants gain up to 0.02 by chance.
_MOUNT_MARGIN = 0.03
_HORIZON_MARGIN = 0.03
_DISPROOF_MARGIN = 0.05  # against what the owner wrote
_MARGIN_ON_ONE_DAY = 0.25  # on top of each; it falls with the root of the days
_LEAST_FACE = 0.18  # of the energy
_LEAST_SIDE = 0.1  # of the hours, for each side of a fence
_FEWEST_DAYS = 5
_WORTH_REFINING = 0.15  # a first fit that is further behind the best does not catch up
_PLAIN_KINDS = ("plane", "given")


class Plant(NamedTuple):
    kind: Kind
    arrays: Arrays
    """As given, or else adding up to 1 kW; with the horizon that was found."""
    misfit: float | None = None
    """None if there was too little to judge by."""


def assumed_plant(site: Site) -> Plant:
    if site.arrays:
        return Plant("given", site.arrays)
    return Plant("plane", (usual_roof(site.place, 1.0),))


def recognise(site: Site, evidence: Evidence | None) -> Plant:
    if evidence is None or evidence.days < _FEWEST_DAYS:
        return assumed_plant(site)
    days = evidence.days

    def cost(fit: Fit) -> float:
        return fit.misfit + _handicap(fit, days, site)

    mounts = [plane(site.latitude), given(site.arrays)] if site.arrays else [plane(site.latitude)]
    plain = [refined(evidence, first_fit(evidence, mount)) for mount in mounts]
    others = [first_fit(evidence, mount) for mount in other_mounts(site.latitude)]
    reach = min(fit.misfit for fit in plain + others) + _WORTH_REFINING
    others = [refined(evidence, f) if f.mount.steps and f.misfit < reach else f for f in others]
    # A shadow at noon passes for a fence, so the common mounts get their horizon in any case.
    likeliest = min(others, key=cost)
    hopeful = [fit for fit in others if fit is likeliest or fit.mount.kind == "two faces"]
    shaded = [_shaded(evidence, fit) for fit in plain + hopeful]
    best = min((fit for fit in plain + others + shaded if _is_seen(evidence, fit)), key=cost)
    if best.mount.kind == "given":
        return Plant("given", also_behind(site.arrays, best.horizon), best.misfit)
    arrays = best.arrays
    for stated in site.arrays:  # the hills stay, even if the mount is another
        arrays = also_behind(arrays, stated.horizon)
    return Plant(best.mount.kind, arrays, best.misfit)


def _is_seen(evidence: Evidence, fit: Fit) -> bool:
    """A face that the sun has hardly reached is only a way to say "more diffuse light"."""
    if fit.mount.kind in _PLAIN_KINDS:
        return True
    if fit.mount.kind == "fence":
        sun = evidence.sky.sun
        in_front = float(((normal_of(fit.arrays[0], sun) * sun).sum(axis=0) > 0).mean())
        return min(in_front, 1 - in_front) >= _LEAST_SIDE
    energies = [array.peak_kw * evidence.power([array]).sum() for array in fit.arrays]
    return bool(min(energies) >= _LEAST_FACE * sum(energies))


def _handicap(fit: Fit, days: int, site: Site) -> float:
    caution = _MARGIN_ON_ONE_DAY / math.sqrt(days)
    handicap = _HORIZON_MARGIN + caution if fit.horizon else 0.0
    faces_the_pole = fit.mount.kind == "plane" and pole_doubt(site.place, fit.arrays)
    if fit.mount.kind not in _PLAIN_KINDS or faces_the_pole:
        handicap += _MOUNT_MARGIN + caution
    if site.arrays and fit.mount.kind != "given":
        handicap += _DISPROOF_MARGIN + caution
    return handicap


def _shaded(evidence: Evidence, fit: Fit) -> Fit:
    """The same mount behind the horizon that fits it, or as it was if no shadow helps."""

    def with_horizon(fit: Fit) -> Fit:
        return judged(evidence, fit._replace(horizon=fit_horizon(evidence, fit.arrays)))

    # The open fit has bent itself to the shadows, so the mount's usual form is tried too.
    usual = fit._replace(values=np.array(fit.mount.starts[0], dtype=float))
    starts = [fit] if np.array_equal(usual.values, fit.values) else [fit, usual]
    best = min(map(with_horizon, starts), key=lambda fit: fit.misfit)
    if not best.horizon or best.misfit >= fit.misfit:
        return fit
    best = refined(evidence, best)
    again = with_horizon(best)
    return refined(evidence, again) if again.misfit < best.misfit else best
