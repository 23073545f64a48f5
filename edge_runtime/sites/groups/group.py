"""One group in the service: its members, and the sum that it publishes."""

from collections.abc import Mapping
from typing import NamedTuple

from msgspec.structs import astuple

from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.grouping.joining import group_card, group_id, sum_publications
from edge_runtime.core.presenting.payloads import Counts, State, StatusPayload
from edge_runtime.core.presenting.view import Publication
from edge_runtime.settings.device_file import Device, GroupEntry
from edge_runtime.sites.groups.burst import Burst
from edge_runtime.sites.groups.learning import Learning
from edge_runtime.sites.site import Site, site_folder
from edge_runtime.sites.troubles import Troubles
from edge_runtime.storage.look_back import LookBack
from edge_runtime.storage.store import Store


class MemberNews(NamedTuple):
    """What a member's last refresh showed."""

    state: State
    doubts_the_clock: bool
    published_at: float | None
    forecast_revision: int
    read_until: int | None

    @property
    def is_usable(self) -> bool:
        return self.state in ("ok", "degraded") and not self.doubts_the_clock


class Group:
    def __init__(self, device: Device, entry: GroupEntry, store: Store) -> None:
        self.entry = entry
        self.name = entry.name
        self.folder = site_folder(device, self.name)
        self.troubles = Troubles()
        self.members: list[Site] = []
        """Empty until all of them are served."""
        self.unserved = list(entry.sites)
        self.news: dict[str, MemberNews] = {}
        self.publication: Publication | None = None
        self.forecast_revision = 0
        self.learning = Learning(entry, self.folder, store, self.troubles)
        self.look_back = LookBack(self.folder, store)
        self.burst = Burst(len(entry.sites))
        self._card: Card | None = None
        self._card_id = ""
        self._is_outdated = True
        if self.learning.has_other_members:
            self.look_back.forget()

    @property
    def model_id(self) -> str:
        return group_id(site.model.id for site in self.members)

    @property
    def horizon_hours(self) -> float | None:
        """A broker's limit that binds a member binds the group."""
        return min(filter(None, (site.horizon_hours for site in self.members)), default=None)

    @property
    def had_score(self) -> bool:
        return self.learning.had_scores

    @property
    def counts(self) -> Counts:
        """The sums of its members'."""
        return Counts(*map(sum, zip(*(astuple(site.counts) for site in self.members), strict=True)))

    def find_members(self, sites: Mapping[str, Site]) -> None:
        self.unserved = [name for name in self.entry.sites if name not in sites]
        if not self.members and not self.unserved:
            self.members = [sites[name] for name in self.entry.sites]
            self.learning.listen_to(self.members)
            self._is_outdated = True

    def hear(self, site: Site, status: StatusPayload) -> float | None:
        """After a member's refresh. Returns how soon the group needs its own, if it does."""
        old = self.news.get(site.name)
        new = self.news[site.name] = MemberNews(
            status.state,
            "clock" in site.troubles.current,
            site.publication.generated_at if site.publication else None,
            site.forecast_revision,
            site.tracker.state.meter.open,
        )
        if new == old:
            return None
        self.burst.note(site.name)
        has_failed = old is not None and old.is_usable and not new.is_usable
        return 0.0 if has_failed else self.burst.wait_s()

    def follow_members(self, now: float) -> None:
        """Sums them anew once their burst is over. A sum without one of them ends at once."""
        if self.burst.wait_s() == 0:
            self.burst.end()
            self._is_outdated = True
        publications = [site.publication for site in self.members if site.publication]
        if len(publications) < len(self.entry.sites):
            self.publication = None
        elif self._is_outdated:
            self._publish(sum_publications(self.card, publications, self.learning.draws, now))
        self._is_outdated = False

    def keep_up(self, now: float) -> None:
        """The scores, failed saves, and the end of what is old."""
        self.troubles.expire()
        self.learning.retry_saving()
        if not self.members or self.burst.wait_s():
            return
        if self.learning.follow_meters(self.card):
            self._start_afresh()
        if (weather_time := self.members[0].weather_time(now)) is not None:
            self.learning.record.scoreboard.expire(weather_time)

    def reset(self, now: float) -> None:
        """Forgets the learned correlations and the scores. The members keep what is theirs."""
        self.learning.reset()
        self.troubles.forget_the_past()
        self._start_afresh()

    def note_day(self, now: float) -> None:
        if self.publication:
            marked = [span for site in self.members for span in site.look_back.marked]
            self.look_back.note(self.publication, self.publication.measured_kw, marked, now)

    def save(self) -> None:
        self.learning.save()
        self.look_back.save()

    @property
    def card(self) -> Card:
        """Only once the members are found. A new model may bring another place or step."""
        if self._card is None or self._card_id != self.model_id:
            cards = [site.model.card for site in self.members]
            self._card = group_card(self.name, cards, self.learning.persistence_gain)
            self._card_id = self.model_id
            self.learning.draw_again()
        return self._card

    def _start_afresh(self) -> None:
        """After the correlations have changed."""
        self._card = None
        self._is_outdated = True

    def _publish(self, new: Publication | None) -> None:
        old = self.publication
        self.publication = new
        if new is None:
            return
        if old is None or not _says_the_same(old, new):
            self.forecast_revision += 1
        self.learning.note_published(new.timeline)


def _says_the_same(one: Publication, other: Publication) -> bool:
    same_weather = one.weather_issued_at == other.weather_issued_at
    return same_weather and one.forecast.says_the_same(other.forecast)
