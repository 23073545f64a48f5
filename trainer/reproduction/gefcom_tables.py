"""Our GEFCom figures beside the published ones."""

import re
from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from edge_runtime.core.drawing.text_table import text_table
from trainer.backtest.daily import energy_scores
from trainer.learning.metrics import Metrics, pool, skill
from trainer.reproduction import published
from trainer.reproduction.gefcom import PER_LEVEL, Key
from trainer.reproduction.trial import Trial

Trials = dict[Key, Trial]


def tables(trials: Trials) -> Iterator[str]:
    yield "Pinball loss in % of capacity, over three zones\n" + _means(trials)
    yield "By task\n" + _by_task(trials)
    if effort := _effort(trials):
        yield effort
    if default := [trial for key, trial in trials.items() if key.model == "default"]:
        yield from _default_details(trials, default)


def _pooled(trials: Trials, model: str, tasks: Container[int] = published.TASKS) -> Metrics:
    return pool(
        [t.metrics for key, t in trials.items() if key.model == model and key.task in tasks]
    )


def _tasks(trials: Trials, model: str) -> list[int]:
    return sorted({key.task for key in trials if key.model == model})


def _published_mean(model: str, tasks: list[int]) -> float | None:
    if len(tasks) == len(published.TASKS) and model in published.MEANS:
        return published.MEANS[model]
    like = {"default": "winner", PER_LEVEL: "ann10-k50"}.get(model, model)
    by_task = published.BY_TASK.get(like)
    return float(np.mean([by_task[task - 4] for task in tasks])) if by_task else None


def _means(trials: Trials) -> str:
    rows = [["model", "ours", "published", "difference", "skill", "P10-P90", "reliability gap"]]
    for model in dict.fromkeys(key.model for key in trials):
        tasks = _tasks(trials, model)
        ours = _pooled(trials, model)
        theirs = _published_mean(model, tasks)
        loss = ours.pinball_pct
        remark = " (winner)" if model == "default" else ""
        rows.append(
            [
                model,
                f"{loss:.3f}",
                f"{theirs:.2f}{remark}" if theirs else "",
                f"{loss - theirs:+.2f}" if theirs else "",
                f"{skill(loss, _pooled(trials, 'benchmark', tasks).pinball_pct):.0%}",
                f"{ours.coverage_pct:.1f}%",
                f"{ours.worst_reliability_gap:.1f}",
            ]
        )
    return text_table(rows)


def _by_task(trials: Trials) -> str:
    tasks = _tasks(trials, "benchmark")
    rows = [["task", *map(str, tasks)]]
    for model in ("default", *published.BY_TASK):
        if _tasks(trials, model):
            rows.append([model, *(f"{_pooled(trials, model, [t]).pinball_pct:.2f}" for t in tasks)])
        if model == "winner" or (model != "default" and _tasks(trials, model)):
            name = model if model == "winner" else "  published"
            rows.append([name, *(f"{published.BY_TASK[model][t - 4]:.2f}" for t in tasks)])
    return text_table(rows)


def _effort(trials: Trials) -> str | None:
    cpu = Path("/proc/cpuinfo")
    clock = re.search(r"cpu MHz\s*: ([\d.]+)", cpu.read_text()) if cpu.exists() else None
    hertz = float(clock[1]) * 1e6 if clock else 3e9
    rows = [["model", "core seconds", "effort", "times less than the winner", "largest file"]]
    for model in ("default", "ann10-k50", PER_LEVEL):
        if chosen := [t for key, t in trials.items() if key[:2] == (model, 15)]:
            seconds = sum(trial.seconds for trial in chosen)
            ratio = published.WINNER_EFFORT / seconds / hertz
            size = max(t.file_bytes for t in chosen)
            cells = (
                f"{seconds:.1f}",
                f"{seconds * hertz:.1e}",
                f"{ratio:,.0f}",
                f"{size / 1e3:.0f} kB",
            )
            rows.append([model, *cells])
    heading = (
        f"Effort on task 15 at {hertz / 1e9:.1f} GHz{'' if clock else ' (assumed)'}; published: "
        f"winner {published.WINNER_EFFORT:.1e}, ANN10 {published.ANN10_EFFORT:.1e}\n"
    )
    return heading + text_table(rows) if len(rows) > 1 else None


def _default_details(trials: Trials, default: list[Trial]) -> Iterator[str]:
    if set(_tasks(trials, "default")) & set(published.SUMMER_TASKS):
        summer = _pooled(trials, "default", published.SUMMER_TASKS)
        yield (
            f"Default model in summer (tasks 8 to 11): loss {summer.pinball_pct:.3f}, P10-P90 "
            f"{summer.coverage_pct:.1f}%, reliability gap {summer.worst_reliability_gap:.1f}, "
            f"{summer.reliability_pct[49]:.1f}% at or below the median"
        )
    losses = [
        [condition, f"{np.mean([trial.conditions[condition] for trial in default]):.3f}"]
        for condition in default[0].conditions
    ]
    yield "Default model with less weather\n" + text_table(losses)
    if energy := energy_scores(np.concatenate([trial.day_scores for trial in default])):
        yield (
            f"Daily energy on {energy.days} days: loss {energy.pinball_kwh:.4f} kWh, P10-P90 "
            f"{energy.coverage_pct:.1f}%; summed quantiles: {energy.summed_pinball_kwh:.4f} kWh, "
            f"{energy.summed_coverage_pct:.1f}%"
        )
