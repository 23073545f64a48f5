"""Lives many simulated sites' lives through the real service, and prints each broken promise.

--code FOLDER runs another checkout's code, and --each tries one kind of event at a time.
"""

import argparse
import contextlib
import io
import itertools
import logging
import sys
import time
from collections import Counter

import tests.support.base  # noqa: F401  # binds `tests` to this checkout before the path changes


def live(events, seed, options, counts):
    """The first broken promise and the story that led to it, or None."""
    import hypothesis
    from hypothesis.stateful import run_state_machine_as_test

    from tests.support.life_machine import SiteLife

    stories = []

    class Machine(SiteLife):
        really_trains = not options.no_training

        def teardown(self):
            stories.append(self.story)
            counts.update(lives=1, events=len(self.story) - 1)
            try:
                super().teardown()
            finally:
                counts.update(days=self.life.minute // 1440 if self.life else 0)

    Machine.events = events
    settings = hypothesis.settings(
        max_examples=options.lives,
        stateful_step_count=options.steps,
        deadline=None,
        database=None,
        phases=[hypothesis.Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            run_state_machine_as_test(hypothesis.seed(seed)(Machine), settings=settings)
    except Exception as error:
        return f"{type(error).__name__}: {str(error)[:400]}", stories[-1]
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lives", type=int, default=6, help="for each seed")
    parser.add_argument("--steps", type=int, default=25, help="at most, in a life")
    parser.add_argument("--no-training", action="store_true")
    parser.add_argument("--code")
    parser.add_argument("--each", nargs="*", metavar="EVENT")
    options = parser.parse_args()
    if options.code:
        sys.path.insert(0, options.code)
    logging.disable(logging.WARNING)
    import edge_runtime
    from tests.support.life_machine import EVENTS

    print(f"simulated lives, on the code in {edge_runtime.__path__[0]}")
    trials = ((EVENTS, seed) for seed in itertools.count(options.seed))
    if options.each is not None:
        trials = (([name], options.seed) for name in options.each or EVENTS)
    counts, deadline = Counter(), time.monotonic() + 60 * options.minutes
    for events, seed in trials:
        if time.monotonic() > deadline:
            break
        if broken := live(events, seed, options, counts):
            counts.update(broken=1)
            print(f"seed {seed}: {broken[0]}", *broken[1], sep="\n    ", flush=True)
    print(", ".join(f"{counts[name]:,} {name}" for name in ("lives", "events", "days", "broken")))
    return 1 if counts["broken"] else 0


if __name__ == "__main__":
    sys.exit(main())
