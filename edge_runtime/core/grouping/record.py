"""How a group has done against its members' meters, in the form that survives a restart."""

from collections.abc import Sequence

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.correcting.lead_scores import Bands, LeadSums
from edge_runtime.core.correcting.nowcast import normal_scores
from edge_runtime.core.correcting.scoring import Outcome, Scoreboard
from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.grouping.copula import sum_quantiles
from edge_runtime.core.quantiles import P10, P90, valid_quantiles


class Record(msgspec.Struct):
    """All of it is void for other members."""

    members: list[str]
    has_published: bool = False
    """If so, a sum may stand at the broker."""
    scoreboard: Scoreboard = msgspec.field(default_factory=Scoreboard)
    bands: Bands = msgspec.field(default_factory=lambda: Bands(model=""))
    day: int = 0
    """The solar day whose errors are being gathered."""
    day_errors: bytes = b""
    """Normal scores as 16-bit floats, shape (intervals, members)."""
    day_widths: bytes = b""
    """From P10 to P90 as shares of capacity, in the same form."""

    def gather_errors(self, outcomes: Sequence[Outcome | None], cards: Sequence[Card]) -> None:
        """Of one interval. It takes two sound readings to say anything of a pair."""
        sound = [at for at, outcome in enumerate(outcomes) if outcome and outcome.is_sound]
        chosen = [outcome for outcome in outcomes if outcome and outcome.is_sound]
        if len(sound) < 2:
            return
        capacities_kw = np.array([cards[at].capacity_kw for at in sound])
        shares = np.array([outcome.power_kw for outcome in chosen]) / capacities_kw
        quantiles = np.array([outcome.quantiles_kw for outcome in chosen]) / capacities_kw[:, None]
        errors = np.full(len(outcomes), np.nan)
        errors[sound] = normal_scores(shares, quantiles, capacity=1.0)
        if np.count_nonzero(~np.isnan(errors)) >= 2:
            self.day_errors += errors.astype("<f2").tobytes()
            widths = np.zeros(len(outcomes))
            widths[sound] = quantiles[:, P90] - quantiles[:, P10]
            self.day_widths += widths.astype("<f2").tobytes()

    def turn_day(self, day: int) -> tuple[Floats, Floats]:
        """Hands over the gathered errors and widths, both of shape (intervals, members)."""
        errors, widths = (
            np.frombuffer(packed, "<f2").reshape(-1, len(self.members)).astype(float)
            for packed in (self.day_errors, self.day_widths)
        )
        self.day = day
        self.day_errors = b""
        self.day_widths = b""
        return errors, widths

    def score(
        self, card: Card, outcomes: Sequence[Outcome], levels: Ints, nowcast_kw: Floats | None
    ) -> None:
        """One interval, by the sum of what each member had said before it began."""
        start = outcomes[0].start
        capacity_kw = card.capacity_kw
        power = sum(outcome.power_kw for outcome in outcomes) / capacity_kw
        quantiles_kw = sum_quantiles([outcome.quantiles_kw[None] for outcome in outcomes], levels)
        self.scoreboard.score(
            self.day,
            end=start + card.step,
            power=power,
            quantiles=valid_quantiles(quantiles_kw, capacity_kw)[0] / capacity_kw,
            nowcast=None if nowcast_kw is None else nowcast_kw / capacity_kw,
        )
        for lead_day, band in self.bands.at(start):
            self.scoreboard.by_lead.setdefault(lead_day, LeadSums()).add(self.day, power, band)
