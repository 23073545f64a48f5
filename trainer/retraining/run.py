"""The four steps for many sites. One that fails or is offline stops no other."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from joblib import Parallel, delayed

from edge_runtime.errors import InputError
from edge_runtime.system.file_io import write_atomically
from trainer.fleet import backend, within_the_worker
from trainer.progress import Progress
from trainer.retraining.challenge import Challenge, challenge
from trainer.retraining.pull import IN_SERVICE, pull, pulled_folder
from trainer.retraining.remote import Offline, Remote
from trainer.site_file import load_site

Connect = Callable[[str], Remote]


@dataclass
class Turn:
    """One site's way through a run."""

    site_file: Path
    name: str = ""
    result: str = ""
    model_id: str = ""
    calibrates: bool = True
    problem: str | None = None
    found: Challenge = field(default_factory=lambda: Challenge([]))


@contextmanager
def _carrying_on(turn: Turn) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        known = {Offline: "offline", InputError: "bad input"}
        turn.result = next(
            (text for kind, text in known.items() if isinstance(error, kind)), "failed"
        )
        cause = repr(error) if turn.result == "failed" else str(error)
        turn.problem = f"{turn.site_file}: {cause.removeprefix(f'{turn.site_file}: ')}"


def _turns(site_files: Sequence[Path]) -> list[Turn]:
    turns, owners = [Turn(path) for path in site_files], dict[str, Path]()
    for turn in turns:
        with _carrying_on(turn):
            turn.name = load_site(turn.site_file).name
            if owners.setdefault(turn.name, turn.site_file) != turn.site_file:
                raise InputError(f"{owners[turn.name]} is named {turn.name!r} too; rename one")
    return turns


def roll_back(site_files: Sequence[Path], connect: Connect) -> list[Turn]:
    for turn in (turns := _turns(site_files)):
        if not turn.problem:
            with _carrying_on(turn), connect(turn.name) as remote:
                remote.roll_back()
                turn.result, turn.model_id = "rolled back", remote.model_id
    return turns


def retrain(
    site_files: Sequence[Path],
    connect: Connect,
    say: Progress,
    *,
    dry_run: bool,
    workers: int,
    scheduler: str | None,
) -> list[Turn]:
    turns = {turn.site_file.absolute(): turn for turn in _turns(site_files)}
    for turn in turns.values():
        if not turn.problem:
            with _carrying_on(turn), connect(turn.name) as remote:
                new_bytes = pull(remote, pulled_folder(turn.site_file, turn.name))
                turn.model_id, turn.calibrates = remote.model_id, remote.calibrates
                say(f"{turn.name}: pulled {new_bytes:,} new bytes of history")
    pending = {path: turn for path, turn in turns.items() if not turn.problem}
    try:
        with backend(scheduler if pending else None):
            jobs = workers if len(pending) > 1 or scheduler else 1
            parallel = Parallel(jobs, batch_size=1, return_as="generator_unordered")
            for path, turn in parallel(delayed(_challenged)(*item) for item in pending.items()):
                turns[path] = turn
                for line in turn.found.lines:
                    say(f"{turn.name}: {line}")
                _finish(turn, connect, dry_run)
    except BrokenExecutor:
        for turn in turns.values():
            if not turn.result:
                turn.result, turn.problem = (
                    "failed",
                    f"{turn.site_file}: a worker died; run the command again",
                )
    return list(turns.values())


def _challenged(path: Path, turn: Turn) -> tuple[Path, Turn]:
    with _carrying_on(turn), within_the_worker():
        turn.found = challenge(path, turn.calibrates)
    return path, turn


def _finish(turn: Turn, connect: Connect, dry_run: bool) -> None:
    (_, file, new_id), turn.found = turn.found, Challenge([])
    if turn.problem:
        return
    if file is None or dry_run:
        turn.result = "kept" if file is None else "better, not pushed"
        return
    with _carrying_on(turn), connect(turn.name) as remote:
        remote.push(file, new_id, turn.model_id)
        turn.result, turn.model_id = "pushed", new_id
        write_atomically(pulled_folder(turn.site_file, turn.name) / IN_SERVICE, file)


def exit_status(turns: Sequence[Turn]) -> int:
    results = {turn.result for turn in turns}
    return 1 if results & {"failed", "offline"} else 2 if "bad input" in results else 0
