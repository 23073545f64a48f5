"""The sites' folders in state_dir, and what becomes of one whose site is gone."""

import shlex
from collections.abc import Container
from pathlib import Path
from urllib.parse import unquote

from edge_runtime.core.escaping import escape, printable
from edge_runtime.errors import InputError
from edge_runtime.storage.history import segments


def former_sites(state_dir: Path, present: Container[str]) -> list[str]:
    """The names of the sites that have saved anything there, and are not present."""
    folders = {
        path.parent
        for part in ("weather*", "topics*", "history")
        for path in state_dir.glob(f"*/{part}")
    }
    names = (unquote(f.name) for f in folders if escape(unquote(f.name)) == f.name)
    return sorted(name for name in names if name not in present)


def keeping_advice(state_dir: Path, name: str) -> str | None:
    if not segments(state_dir / escape(name) / "history"):
        return None
    return (
        f"the site {name!r} is no longer served, and its history is kept; if it was renamed, stop "
        f"the service and run: edge-runtime rename {printable(shlex.quote(name))} NEW_NAME"
    )


def hand_over_history(state_dir: Path, old_name: str, new_name: str) -> int:
    """Puts it before the new name's own; returns the number of files. Raises OSError.

    Files and folders are only renamed, so they keep their owner, and a power cut loses none.
    """
    old, new = (state_dir / escape(name) / "history" for name in (old_name, new_name))
    inherited = segments(old)
    if not inherited or old == new:
        raise InputError(f"{old}: no history of another site is there; check the two names")
    if not new.parent.exists():
        old.parent.rename(new.parent)
        for of_the_old_model in new.parent.glob("pushed-model"):
            of_the_old_model.rename(of_the_old_model.with_suffix(".replaced"))
    elif not new.exists():
        old.rename(new)
    else:
        for own in reversed(segments(new)):
            own.rename(new / f"{int(own.stem) + len(inherited):08}.log")
        for number, segment in enumerate(inherited):
            segment.rename(new / f"{number:08}.log")
    return len(inherited)
