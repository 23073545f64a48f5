"""Pull, train, compare and push, for many sites. One that fails or is offline stops no other."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from joblib import Parallel, delayed

from edge_runtime.errors import InputError
from edge_runtime.model import model_from_bytes
from edge_runtime.system.file_io import write_atomically
from trainer.fleet import backend, within_the_worker
from trainer.progress import Progress
from trainer.retraining.challenge import Challenge, Winner, challenge
from trainer.retraining.edits import site_checksum
from trainer.retraining.pull import (
    NOT_PUSHED,
    note_push,
    note_rollback,
    pull,
    pull_history,
    pulled_folder,
    write_tables,
)
from trainer.retraining.remote import Offline, Remote
from trainer.site_file import load_site

Connect = Callable[[str], Remote]


class Result(StrEnum):
    PENDING = "pending"
    KEPT = "kept"
    NOT_PUSHED = "better, not pushed"
    PUSHED = "pushed"
    ROLLED_BACK = "rolled back"
    OFFLINE = "offline"
    BAD_INPUT = "bad input"
    FAILED = "failed"


@dataclass
class Turn:
    """One site's way through a run."""

    site_file: Path
    name: str = ""
    result: Result = Result.PENDING
    model_id: str = ""
    calibrates: bool = True
    problem: str | None = None

    @property
    def is_pending(self) -> bool:
        return self.result is Result.PENDING

    def fail(self, result: Result, cause: str) -> None:
        prefix = f"{self.site_file}: "
        self.result = result
        self.problem = prefix + cause.removeprefix(prefix)


@contextmanager
def _carrying_on(turn: Turn) -> Iterator[None]:
    try:
        yield
    except Offline as error:
        turn.fail(Result.OFFLINE, str(error))
    except InputError as error:
        turn.fail(Result.BAD_INPUT, str(error))
    except Exception as error:
        turn.fail(Result.FAILED, repr(error))


def _turns(site_files: Sequence[Path]) -> list[Turn]:
    turns = [Turn(path) for path in site_files]
    owners: dict[str, Path] = {}
    for turn in turns:
        with _carrying_on(turn):
            turn.name = load_site(turn.site_file).name
            if owners.setdefault(turn.name, turn.site_file) != turn.site_file:
                raise InputError(f"{owners[turn.name]} is named {turn.name!r} too; rename one")
    return turns


def roll_back(site_files: Sequence[Path], connect: Connect) -> list[Turn]:
    turns = _turns(site_files)
    for turn in turns:
        if turn.is_pending:
            with _carrying_on(turn), connect(turn.name) as remote:
                remote.roll_back()
                turn.result = Result.ROLLED_BACK
                turn.model_id = remote.model_id
                _remember_rollback(turn, remote)
    return turns


def _remember_rollback(turn: Turn, remote: Remote) -> None:
    folder = pulled_folder(turn.site_file, turn.name)
    with suppress(Offline, InputError):  # it is done, and what was pulled before dates it too
        pull_history(remote, folder)
    note_rollback(folder, site_checksum(load_site(turn.site_file, with_history=True)))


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
        if turn.is_pending:
            _pull(turn, connect, say)
    pending = {path: turn for path, turn in turns.items() if turn.is_pending}
    try:
        with backend(scheduler if pending else None):
            jobs = workers if len(pending) > 1 or scheduler else 1
            parallel = Parallel(jobs, batch_size=1, return_as="generator_unordered")
            for path, turn, found in parallel(
                delayed(_challenged)(*item) for item in pending.items()
            ):
                turns[path] = turn  # a worker returns a copy
                if found is not None:
                    _conclude(turn, found, connect, say, dry_run)
    except BrokenExecutor:
        for turn in turns.values():
            if turn.is_pending:
                turn.fail(Result.FAILED, "a worker died; run the command again")
    return list(turns.values())


def _pull(turn: Turn, connect: Connect, say: Progress) -> None:
    with _carrying_on(turn), connect(turn.name) as remote:
        folder = pulled_folder(turn.site_file, turn.name)
        new_bytes = pull(remote, folder)
        write_tables(folder)
        turn.model_id = remote.model_id
        turn.calibrates = remote.calibrates
        say(f"{turn.name}: pulled {new_bytes:,} new bytes of history")


def _challenged(path: Path, turn: Turn) -> tuple[Path, Turn, Challenge | None]:
    """Runs in a worker. Without a challenge, the turn says what went wrong."""
    found = None
    with _carrying_on(turn), within_the_worker():
        found = challenge(path, turn.calibrates)
    return path, turn, found


def _conclude(turn: Turn, found: Challenge, connect: Connect, say: Progress, dry_run: bool) -> None:
    for line in found.lines:
        say(f"{turn.name}: {line}")
    if found.winner is None:
        turn.result = Result.KEPT
    elif dry_run:
        turn.result = Result.NOT_PUSHED
    else:
        _push(turn, found, found.winner, connect)


def _push(turn: Turn, found: Challenge, winner: Winner, connect: Connect) -> None:
    folder = pulled_folder(turn.site_file, turn.name)
    with _carrying_on(turn):
        write_atomically(folder / NOT_PUSHED, winner.file)  # so that no failure loses it
        with connect(turn.name) as remote:
            try:
                remote.push(
                    winner.file,
                    winner.model_id,
                    turn.model_id,
                    yield_ratio=found.yield_ratio,
                    may_move=True,
                )
            except InputError as error:
                if "is newer than this release reads" not in str(error):
                    raise
                remote.ask("list")  # a sound request ends the device's warning of the refusal
                raise InputError(_upgrade_advice(winner, folder)) from None
        turn.result = Result.PUSHED
        turn.model_id = winner.model_id
        note_push(folder, winner.file)


def _upgrade_advice(winner: Winner, folder: Path) -> str:
    return (
        f"the device needs an upgrade: its release of nnqf-edge cannot run the new model, which "
        f"has format {model_from_bytes(winner.file).card.format}. Run the installer there, then "
        f"this command again. The old model goes on serving, and the new one is kept as "
        f"{folder / NOT_PUSHED}"
    )


def exit_status(turns: Sequence[Turn]) -> int:
    results = {turn.result for turn in turns}
    if results & {Result.FAILED, Result.OFFLINE}:
        return 1
    return 2 if Result.BAD_INPUT in results else 0
