"""Many sites in one call, on this machine's cores or on a Dask cluster."""

from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

from joblib import Parallel, delayed, parallel_config

from edge_runtime.core.escaping import escape
from edge_runtime.core.forecasting.card import Card
from edge_runtime.errors import InputError
from edge_runtime.model import load_model
from edge_runtime.system.file_io import write_atomically
from trainer.export import Job, warnings_of
from trainer.progress import Progress


class Outcome(NamedTuple):
    site_file: Path
    state: Literal["trained", "unchanged", "bad input", "failed"]
    card: Card | None = None
    file: bytes = b""
    remarks: Sequence[str] = ()


def model_path(folder: Path, site_name: str) -> Path:
    return folder / f"{escape(site_name)}.onnx"


def export_fleet(
    jobs: Sequence[Job],
    folder: Path,
    progress: Progress,
    *,
    force: bool,
    workers: int,
    scheduler: str | None,
) -> list[Outcome]:
    """Workers only read and train; this process writes, so a killed worker leaves no debris."""
    outcomes: dict[Path, Outcome] = {}

    def record(outcome: Outcome) -> None:
        outcomes[outcome.site_file] = outcome._replace(file=b"")
        progress(f"[{len(outcomes)}/{len(jobs)}] {outcome.site_file}: {outcome.state}")

    owners: dict[Path, Path] = {}
    for job in jobs:
        if outcome := _without_training(job, folder, owners, force):
            record(outcome)
    pending = [job for job in jobs if job.site_file not in outcomes]
    try:
        with backend(scheduler if pending else None):
            parallel = Parallel(workers, batch_size=1, return_as="generator_unordered")
            for outcome in parallel(delayed(_train)(job, Path.cwd()) for job in pending):
                record(_written(outcome, folder))
    except BrokenExecutor as error:
        for job in pending:
            if job.site_file not in outcomes:
                cause = f"a worker died ({type(error).__name__}); run the command again"
                record(Outcome(job.site_file, "failed", remarks=[cause]))
    return [outcomes[job.site_file] for job in jobs]


def _without_training(
    job: Job, folder: Path, owners: dict[Path, Path], force: bool
) -> Outcome | None:
    try:
        path = model_path(folder, name := job.site().name)
        if owners.setdefault(path, job.site_file) != job.site_file:
            raise InputError(f"{job.site_file}: {owners[path]} is named {name!r} too; rename one")
        fingerprint = job.fingerprint()
    except InputError as error:
        return Outcome(job.site_file, "bad input", remarks=[str(error)])
    try:
        card = load_model(path).card
    except InputError:
        return None
    unchanged = card.training.inputs_sha256 == fingerprint and not force
    return Outcome(job.site_file, "unchanged", card) if unchanged else None


def _train(job: Job, working_folder: Path) -> Outcome:
    try:
        with within_the_worker():
            trained = replace(job, site_file=working_folder / job.site_file).train()
    except InputError as error:
        return Outcome(job.site_file, "bad input", remarks=[str(error)])
    except Exception as error:  # one site's failure must not stop the fleet
        return Outcome(job.site_file, "failed", remarks=[f"{type(error).__name__}: {error}"])
    card = trained.model.card
    remarks = list(warnings_of(card, trained.findings))
    return Outcome(job.site_file, "trained", card, trained.file, remarks)


def _written(outcome: Outcome, folder: Path) -> Outcome:
    try:
        if outcome.card:
            write_atomically(model_path(folder, outcome.card.site), outcome.file)
    except InputError as error:
        return Outcome(outcome.site_file, "failed", remarks=[str(error)])
    return outcome


@contextmanager
def within_the_worker() -> Iterator[None]:
    """On a Dask worker, scikit-learn would send each of its trees out to the cluster."""
    with parallel_config("sequential"):
        yield


@contextmanager
def backend(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; run pip install ".[cluster]"') from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"{scheduler}: no Dask scheduler ({error}); check the address") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            raise InputError(f"{scheduler}: the scheduler has no workers; start one") from None
        with parallel_config("dask"):
            yield


def outcome_table(outcomes: Sequence[Outcome]) -> list[list[str]]:
    rows = [["site file", "result", "days", "held-out loss", "P10-P90"]]
    for outcome in outcomes:
        figures = ["", "", ""]
        if (card := outcome.card) and (scores := card.scores):
            coverage = f"{scores.coverage_pct or 0:.0f} %"
            if scores.days:
                coverage += f" on {scores.days} days"
            figures = [str(card.training.days), f"{scores.pinball_pct:.2f} %", coverage]
        rows.append([str(outcome.site_file), outcome.state, *figures])
    return rows


def exit_status(outcomes: Sequence[Outcome]) -> int:
    states = {outcome.state for outcome in outcomes}
    return 1 if "failed" in states else 2 if "bad input" in states else 0
