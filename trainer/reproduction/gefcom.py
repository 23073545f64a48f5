"""Runs the GEFCom trials on all cores, and keeps each result so that a run can resume."""

import hashlib
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import msgspec
from joblib import Parallel, delayed

import edge_runtime
import trainer
from edge_runtime.errors import InputError, suggestion
from edge_runtime.system.file_io import write_atomically
from trainer.progress import Progress
from trainer.reproduction import published
from trainer.reproduction.gefcom_data import ZONES, load_zone, task_span, zone_file
from trainer.reproduction.trial import Trial, run_trial

PER_LEVEL = "ann10-k50-per-level"
SHORT_HISTORIES = ("default-180d", "default-90d", "default-30d")
MODELS = ("benchmark", "default", "nnqf", *SHORT_HISTORIES, *published.MEANS, PER_LEVEL)


class Key(NamedTuple):
    model: str
    task: int
    zone: int


def choose(patterns: Sequence[str], tasks: Sequence[int]) -> list[Key]:
    for pattern in patterns:
        if not any(fnmatch(model, pattern) for model in MODELS):
            raise InputError(f"--model {pattern!r} matches nothing; {suggestion(pattern, MODELS)}")
    return [
        Key(model, task, zone)
        for model in MODELS
        if model == "benchmark" or not patterns or any(fnmatch(model, p) for p in patterns)
        for task in sorted(set(tasks or published.TASKS))
        if model != PER_LEVEL or task == 15
        for zone in ZONES
    ]


def run_trials(data: Path, keys: list[Key], results: Path, progress: Progress) -> dict[Key, Trial]:
    folder = results / _fingerprint(data)
    paths = {key: folder / "{}_task{}_zone{}.json".format(*key) for key in keys}
    trials = {key: trial for key, path in paths.items() if (trial := _kept(path))}
    progress(f"{len(trials)} of {len(keys)} trials are already in {folder}")
    finished = Parallel(n_jobs=-1, return_as="generator_unordered", batch_size=1)(
        delayed(_run)(data, key) for key in keys if key not in trials
    )
    for key, trial in finished:
        write_atomically(paths[key], msgspec.json.encode(trial))
        trials[key] = trial
        progress("[{}/{}] {} task {} zone {}".format(len(trials), len(keys), *key))
    return {key: trials[key] for key in keys}


def _run(data: Path, key: Key) -> tuple[Key, Trial]:
    return key, run_trial(load_zone(data, key.zone), key.model, *task_span(key.task))


def _kept(path: Path) -> Trial | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Trial)
    except (OSError, ValueError):
        return None


def _fingerprint(data: Path) -> str:
    """Results of other data, or of other code, are never mixed in."""
    packages = [Path(package.__path__[0]) for package in (edge_runtime, trainer)]
    sources = sorted(path for package in packages for path in package.rglob("*.py"))
    digest = hashlib.sha256()
    for path in [*(zone_file(data, zone) for zone in ZONES), *sources]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
