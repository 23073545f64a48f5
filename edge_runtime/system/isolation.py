"""Keeps a part that raises from stopping the others, and remembers it until it works again."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from edge_runtime.core.presenting.view import Failures

log = logging.getLogger(__name__)
_LONGEST_CAUSE = 200  # characters


@contextmanager
def isolated(failures: Failures, site: str | None, part: str) -> Iterator[None]:
    """Without a site, the part is one that all sites share."""
    try:
        yield
    except Exception as error:
        note_failure(failures, site, part, error)
    else:
        failures.pop((site, part), None)


def note_failure(failures: Failures, site: str | None, part: str, error: Exception) -> None:
    place = f"{site}: " if site else ""
    if (site, part) not in failures:
        log.error("%s%s failed unexpectedly", place, part, exc_info=error)
    failures[site, part] = (
        f"{place}{part} failed ({repr(error)[:_LONGEST_CAUSE]}), and the rest goes on; the log "
        "has the details for a bug report"
    )
