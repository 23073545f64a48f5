"""`make benchmark-life` lives many more, with real training. test_meter_faults.py has its finds."""

from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.support.life_machine import SiteLife


def test_any_life_leaves_a_true_record_and_a_site_that_recovers():
    quick = settings(
        max_examples=4,
        stateful_step_count=12,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(SiteLife, settings=quick)
