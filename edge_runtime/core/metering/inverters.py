"""Which inverter a message is from. A source's key is TOPIC, or TOPIC#NAME on a shared topic."""

from collections.abc import Sequence

from edge_runtime.core.metering.source import Source
from edge_runtime.core.times import DAY
from edge_runtime.errors import InputError

_MOST_SOURCES = 64  # bounds the saved state
_MOST_NAMES = 32  # that are remembered for a topic, to see whether one comes back
_FORGOTTEN_AFTER_S = 14 * DAY  # a named inverter that is silent so long has been removed


def source_for(
    topic: str, name: str, sources: dict[str, Source], seen_names: list[str], newest: int
) -> Source:
    """Names count once one has come back after another; a message counter never does.

    Updates `sources` and the topic's `seen_names`. `newest` is the time of the site's last reading.
    """
    is_shared = any(key.startswith(f"{topic}#") for key in sources)
    if not is_shared and name and name in seen_names[:-1]:
        is_shared = True
        sources.pop(topic, None)
        for other in seen_names[seen_names.index(name) :]:
            sources[f"{topic}#{other}"] = Source(time=newest)
    if name not in seen_names[-1:]:
        seen_names[:] = [] if is_shared else [*seen_names, name][-_MOST_NAMES:]
    key = f"{topic}#{name}" if is_shared else topic
    if is_shared and key not in sources and len(sources) >= _MOST_SOURCES:
        raise InputError(
            f"more than the limit of {_MOST_SOURCES} inverters; add them up before sending"
        )
    return sources.setdefault(key, Source())


def unheard_topics(topics: Sequence[str], sources: dict[str, Source]) -> set[str]:
    return set(topics) - {_topic_of(key) for key in sources}


def still_in_use(topics: Sequence[str], sources: dict[str, Source], time: int) -> dict[str, Source]:
    """Without those of other topics, and without named inverters that have long been silent."""
    return {
        key: source
        for key, source in sources.items()
        if key in topics or (_topic_of(key) in topics and time - source.time < _FORGOTTEN_AFTER_S)
    }


def _topic_of(key: str) -> str:
    return key.partition("#")[0]
