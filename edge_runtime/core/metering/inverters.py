"""Which inverter a message is from. A source's key is TOPIC, or TOPIC#NAME on a shared topic."""

from collections.abc import Sequence

from edge_runtime.core.metering.source import Source
from edge_runtime.core.times import DAY, HOUR, MINUTE
from edge_runtime.errors import InputError

_MOST_SOURCES = 64  # bounds the saved state
_MOST_NAMES = _MOST_SOURCES  # that are remembered for a topic, to see whether one comes back
_TAKEOVER_S = 2 * HOUR  # longer than any inverter lags the others
_FORGOTTEN_AFTER_S = 14 * DAY  # a named inverter that is silent so long has been removed

# Inverters keep coming back. A message counter does so only by accident, as after a restart.
_RARE_READINGS = 2
_FEWEST_RARE_NAMES = 4
_FIRST_ROUND_S = MINUTE  # in which all inverters may still be new


def source_for(
    topic: str, name: str, sources: dict[str, Source], seen_names: list[str], time: int
) -> Source:
    """Names count once one has come back after another, and until they prove to be a counter.

    Updates `sources` and the topic's `seen_names`. `time` is that of the reading.
    """
    named = named_sources(topic, sources)
    if f"{topic}#{name}" not in named and _are_message_numbers(list(named.values()), time):
        for key in named:
            del sources[key]
        named = {}
    is_shared = bool(named)
    if not is_shared and name and name in seen_names[:-1]:
        is_shared = True
        sources.pop(topic, None)
        for other in seen_names[seen_names.index(name) :]:
            sources[f"{topic}#{other}"] = Source(time=time, since=time)
    if name not in seen_names[-1:]:
        seen_names[:] = [] if is_shared else [*seen_names, name][-_MOST_NAMES:]
    key = f"{topic}#{name}" if is_shared else topic
    if is_shared and key not in sources and len(sources) >= _MOST_SOURCES:
        raise InputError(
            f"more than the limit of {_MOST_SOURCES} inverters; add them up before sending"
        )
    return sources.setdefault(key, Source(since=time))


def named_sources(topic: str, sources: dict[str, Source]) -> dict[str, Source]:
    return {key: source for key, source in sources.items() if key.startswith(f"{topic}#")}


def _are_message_numbers(named: Sequence[Source], time: int) -> bool:
    rare = [source for source in named if source.count <= _RARE_READINGS]
    is_most = len(rare) >= max(_FEWEST_RARE_NAMES, len(named) / 2)
    return is_most and time - min(source.time for source in rare) > _FIRST_ROUND_S


def sources_told_of(topic: str, name: str, sources: dict[str, Source]) -> list[Source]:
    """By a message without a value: its own inverter, or else all on the topic."""
    if source := sources.get(f"{topic}#{name}"):
        return [source]
    return [source for key, source in sources.items() if _topic_of(key) == topic]


def unheard_topics(topics: Sequence[str], sources: dict[str, Source]) -> set[str]:
    return set(topics) - {_topic_of(key) for key in sources}


def still_in_use(topics: Sequence[str], sources: dict[str, Source], time: int) -> dict[str, Source]:
    """Without those of other topics, and named inverters that are long silent or replaced."""
    return {
        key: source
        for key, source in sources.items()
        if key in topics
        or (
            _topic_of(key) in topics
            and time - source.time < _FORGOTTEN_AFTER_S
            and not _is_replaced(source, named_sources(_topic_of(key), sources))
        )
    }


def _is_replaced(source: Source, named: dict[str, Source]) -> bool:
    """All that has spoken since it fell silent is new, as when the sender names them anew."""
    later = [other for other in named.values() if other.time > source.time + _TAKEOVER_S]
    return bool(later) and all(other.since > source.time for other in later)


def _topic_of(key: str) -> str:
    return key.partition("#")[0]
