"""The figures of docs/meter.md, on forecasts whose right answer is known in closed form."""

from dataclasses import replace
from statistics import NormalDist

import msgspec
import numpy as np
import pytest

from edge_runtime.core.correcting import nowcast
from edge_runtime.core.correcting.calibration import Calibration, Correction, limits_of
from edge_runtime.core.correcting.faults import MeterWatch
from edge_runtime.core.correcting.lead_scores import Bands, LeadSums
from edge_runtime.core.correcting.scoring import Scoreboard, total
from edge_runtime.core.correcting.state import LiveState, OpenInterval
from edge_runtime.core.correcting.tracker import Tracker
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.grid import Grid
from edge_runtime.core.metering.intervals import Closed
from edge_runtime.core.metering.meter import Meter
from edge_runtime.core.metering.reading import MeterSettings, Reading
from edge_runtime.core.quantiles import LEVELS, P10, P50, P90
from edge_runtime.core.times import DAY, HOUR, parse_time
from edge_runtime.model import load_model
from tests.support.base import MODEL

JUNE = parse_time("2026-06-01")
CARD = load_model(MODEL).card  # 10 kW, hourly
TRAINED = limits_of(CARD)
UNTRAINED = limits_of(msgspec.structs.replace(CARD, level_doubt=0.3))
NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
SHARES = 0.3 + 0.03 * NORMAL
A_DAY = np.tile(SHARES, (10, 1))
AS_FORECAST = SHARES[4::10]


def flat_forecast(hours=48, start=JUNE):
    """3 kW, give or take 0.3, by day and by night."""
    return Forecast(
        CARD, "", Grid(start, HOUR, hours, CARD.place), np.tile(10 * SHARES, (hours, 1))
    )


def calibrated(limits, *days):
    calibration = Calibration()
    for power in days:
        calibration.learn_day(power, A_DAY, limits)
    return calibration


def test_a_correction_scales_the_level_and_the_distance_from_the_median():
    assert Correction(2, 0.5).apply(SHARES) == pytest.approx(0.6 + 0.03 * NORMAL)


@pytest.mark.parametrize(
    ("limits", "days", "lowest", "highest", "narrowest", "outage"),
    [(TRAINED, 5, 0.5, 1.25, 0.8, 0.25), (UNTRAINED, 1, 0.25, 2, 0.6, 0.12)],
)
def test_the_calibrations_limits(limits, days, lowest, highest, narrowest, outage):
    low = 0.9 * lowest * AS_FORECAST
    assert calibrated(limits, *[low] * (days - 1)).correction(limits) == (1, 1)
    assert calibrated(limits, *[low] * days).correction(limits).level < 1
    assert calibrated(limits, *[low] * 40).level == pytest.approx(lowest)
    assert calibrated(limits, *[1.08 * highest * AS_FORECAST] * 20).level == pytest.approx(highest)
    assert calibrated(limits, *[np.full(10, 0.3)] * 30).spread == pytest.approx(narrowest)
    assert calibrated(limits, *[np.tile([0.1, 0.5], 5)] * 30).spread == 1.5
    assert [calibrated(limits, f * outage * AS_FORECAST).days for f in (0.95, 1.05)] == [0, 1]


def test_a_model_with_some_doubt_lies_between():
    limits = limits_of(msgspec.structs.replace(CARD, level_doubt=0.125))
    assert (limits.warm_up_days, limits.highest_level) == (4, 1.4375)


def test_a_trained_level_leaves_slowly_and_returns_at_once():
    low = [0.6 * AS_FORECAST] * 10
    before, after = calibrated(TRAINED, *low[1:]), calibrated(TRAINED, *low)
    assert after.level / before.level == pytest.approx(np.exp(-0.025))
    assert calibrated(TRAINED, *low, AS_FORECAST).level > 0.95


@pytest.mark.parametrize(("limits", "days", "rate"), [(TRAINED, 5, 0.05), (UNTRAINED, 3, 0.25)])
def test_the_spread_follows_the_lacking_coverage_once_the_level_has_settled(limits, days, rate):
    assert calibrated(limits, *[np.full(10, 0.3)] * days).spread == 1
    spread = calibrated(limits, *[np.full(10, 0.3)] * (days + 1)).spread
    assert spread == pytest.approx(np.exp(rate * (0.8 - 1)))


@pytest.mark.parametrize("factor", [0.7, 1, 1.15])
def test_the_level_finds_the_plants_factor(factor):
    for limits, days in ((UNTRAINED, 3), (TRAINED, 25)):
        level = calibrated(limits, *[factor * AS_FORECAST] * days).level
        assert level == pytest.approx(factor, rel=0.02)


NIGHT = 0 * SHARES
FAULTS = {
    "zero for 2 hours": ([0, 0.004], SHARES, None),
    "zero for 3 hours": ([0, 0.004, 0], SHARES, "zero"),
    "zero, with output between": ([0, 0, 0.2, 0, 0], SHARES, None),
    "zero under a dark sky": ([0] * 9, SHARES / 4, None),
    "the same for 4 more hours": ([0.3] * 5, SHARES, None),
    "the same for 5 more hours": ([0.3] * 6, SHARES, "stuck"),
    "the same, with a change between": ([0.3] * 5 + [0.2] * 5, SHARES, None),
    "the inverter's limit": ([0.6] * 9, SHARES, None),
    "the same at night": ([0.7] * 2, NIGHT, "stuck"),
    "an offset at night": ([0.004] * 9, NIGHT, None),
    "impossible": ([2], SHARES, "2 times"),
    "impossible, then sound": ([2, 0.3], SHARES, None),
    "impossible, then zero": ([2, 0], SHARES, "2 times"),
    "impossible, then unproven at night": ([2, 0.3], NIGHT, "2 times"),
}


@pytest.mark.parametrize("case", FAULTS)
def test_faults(case):
    powers, expected, cause = FAULTS[case]
    watch = MeterWatch()
    *_, is_sound = [watch.is_sound(power, expected, HOUR) for power in powers]
    assert cause in watch.fault if cause else watch.fault is None
    assert is_sound == (cause is None and not case.startswith(("zero for", "zero,")))


@pytest.mark.parametrize(
    ("days", "drifted"),
    [
        ([np.full(10, 0.2)] * 9, False),
        ([np.full(10, 0.2)] * 10, True),
        ([np.array([0.3] * 6 + [0.20] * 4)] * 10, False),
        ([np.array([0.3] * 6 + [0.18] * 4)] * 10, True),
        ([np.array([0.3] * 6 + [0.42] * 4)] * 10, True),
        ([np.array([0.3] * 5 + [0.25] * 5)] * 10, True),
        ([np.full(10, 9.0)] + [AS_FORECAST] * 20, True),
        ([np.full(10, 9.0)] + [AS_FORECAST] * 21, False),
    ],
)
def test_drift_is_15_percent_of_yield_or_a_coverage_below_55(days, drifted):
    board = Scoreboard()
    for power in days:
        board.watch_day(power, A_DAY)
    assert bool(board.drift()) == drifted


def test_scores_keep_30_days_and_the_nowcast_apart():
    board = Scoreboard()
    for day in (99, *range(40)):
        board.score(day, day * DAY, 0.3, SHARES, 2 * SHARES if day % 2 else None)
    own, now, beside = (
        total(list(days.values()))
        for days in (board.published, board.nowcast, board.beside_nowcast)
    )
    assert (own.samples, own.lit, own.covered, now.lit, now.covered) == (30, 30, 30, 15, 0)
    assert (own.measured, own.median, beside.loss) == pytest.approx((9, 9, own.loss / 2))


def test_one_band_a_day_is_kept_unless_another_reaches_a_day_further():
    bands = Bands("")
    kept = [bands.keep(flat_forecast(hours), JUNE + HOUR) for hours in (1, 48, 71, 72)]
    assert kept == [False, True, False, True] and bands.keep(flat_forecast(), JUNE + DAY)
    leads = {
        h: [lead for lead, _ in bands.at(JUNE + int(h * HOUR))] for h in (0, 1, 1.5, 25, 48, 72)
    }
    assert leads == {0: [], 1: [1], 1.5: [], 25: [2, 1], 48: [2], 72: []}
    [(_, shares)] = bands.at(JUNE + 71 * HOUR)
    assert shares == pytest.approx(SHARES[[P10, P50, P90]], abs=1e-3)
    assert bands.keep(flat_forecast(999), JUNE + 3 * DAY)
    assert [band.end for band in bands.kept] == [JUNE + 19 * DAY]


def test_coverage_by_lead_counts_daylight_and_halves_in_90_days():
    sums, band = LeadSums(), np.array([0.2, 0.3, 0.4])
    for power in (0.1, 0.2, 0.4, 0.5):
        sums.add(1, power, band)
    sums.add(1, 0.04, band / 10)
    sums.add(1, 0.3, band * np.nan)
    assert (sums.days, sums.lit, sums.covered) == (1, 4, 2)
    for day in range(2, 92):
        sums.add(day, 0.9, band)
    assert (sums.covered, sums.lit - sums.days) == pytest.approx((1, 1.5))


def test_a_readings_score_is_its_distance_in_standard_deviations():
    scores = np.array([-3, -1, 0, 2, 3])
    found = nowcast.normal_scores(3 + 0.3 * scores, 10 * A_DAY[:5], 10)
    assert found == pytest.approx(scores, abs=0.02)
    assert np.isnan(nowcast.normal_scores(np.ones(1), 0.6 * A_DAY[:1], 10)[0])
    clipped = nowcast.normal_scores(np.array([3.0]), np.minimum(10 * A_DAY[:1], 3), 10)
    assert clipped[0] == pytest.approx(3.7 / 2, abs=0.01)


def test_recent_scores_fade_with_their_age():
    last, mean, swing = nowcast.summarise_scores(np.array([0.0, 2, 1]), HOUR)
    assert (last, mean) == pytest.approx((1, np.average([0, 2, 1], weights=np.exp([-1, -0.5, 0]))))
    assert swing == pytest.approx(np.average([2, 1, 0.5], weights=[np.exp(-1), 1, 0.5]))


def test_the_nowcast_of_a_normal_forecast_is_normal():
    forecast = flat_forecast()
    readings = {JUNE + 6 * HOUR: 9, JUNE + 9 * HOUR: 3, JUNE + 10 * HOUR: 3.3}
    moved = nowcast.nowcast(forecast, readings).power_kw
    last, mean, swing = nowcast.summarise_scores(np.array([0.0, 1]), HOUR)
    for row, usual in enumerate(nowcast.USUAL_PERSISTENCE[-4:], 11):
        width = usual.spread * (swing / 0.5) ** usual.unrest
        expected = 3 + 0.3 * (usual.last * last + usual.mean * mean + width * NORMAL)
        assert moved[row] == pytest.approx(expected, abs=0.005)
    assert np.flatnonzero(abs(moved - forecast.power_kw).max(axis=1) > 1e-3).tolist() == [
        11,
        12,
        13,
        14,
    ]
    for nothing_follows in ({}, {JUNE + 22 * HOUR: 4}, {JUNE + 99 * HOUR: 4}):
        assert nowcast.nowcast(forecast, nothing_follows).flags == ()
    faded = nowcast.persistence_at(nowcast.USUAL_PERSISTENCE, np.array([300.0]))
    assert faded.ravel().tolist() == [0, 0, 1, 0]


def tracking(forecast, state=None, calibrate=True):
    settings = MeterSettings(meter_hold_minutes=60)
    tracker = Tracker(CARD, state or LiveState(""), settings, ["m"], calibrate, nowcasts=True)
    tracker.take_forecast(forecast, forecast.grid, None)
    return tracker


def read(tracker, kw_by_hour, **more):
    for hour, kw in kw_by_hour.items():
        tracker.take("m", Reading(JUNE + hour * HOUR, kw), **more)
    return total(list(tracker.state.scoreboard.published.values()))


@pytest.mark.parametrize(
    ("powers", "scale", "days"),
    [([3, 3.1], 1, 1), ([3], 1, 0), ([3, 3.1], 0.06, 0), ([3, 3.1, 99, 3], 1, 0)],
    ids=["two hours", "one hour", "twilight", "a fault"],
)
def test_a_day_teaches_with_two_sound_hours_of_light(powers, scale, days):
    forecast = flat_forecast()
    tracker = tracking(replace(forecast, power_kw=scale * forecast.power_kw))
    for hour, kw in [*enumerate(powers, 10), (34, 3.2)]:
        assert tracker.learn(Closed(JUNE + hour * HOUR, kw)).doubtful == (kw == 99)
    assert tracker.state.calibration.days == len(tracker.state.scoreboard.uncorrected) == days


def test_what_is_untrusted_impossible_or_repeated_is_not_scored():
    assert read(tracking(flat_forecast()), {8: 3, 9: 3}, trusted=False).samples == 0
    tracker = tracking(flat_forecast())
    sums = read(tracker, {8: 2, 9: 99, 10: -0.5, 11: 3, 12: 3})
    assert (sums.samples, sums.measured, sums.median) == pytest.approx((3, 0.5, 0.9))
    assert read(tracker, {8: 2, 9: 3, 10: 2, 11: 3, 12: 2, 13: 3}).samples == 4


def test_a_lagging_meter_is_scored_against_what_stood_at_the_time():
    tracker, later = tracking(flat_forecast()), flat_forecast()
    read(tracker, {8: 3})
    tracker.take_forecast(replace(later, power_kw=2 * later.power_kw), later.grid, JUNE + 10 * HOUR)
    assert read(tracker, {9: 3.1, 10: 3.2, 11: 3.3}).median == pytest.approx(0.3 + 0.3 + 0.6)


def test_the_nowcast_follows_sound_intervals_and_is_scored_apart():
    tracker = tracking(forecast := flat_forecast())
    read(tracker, {8: 3.5, 9: 3.4})
    tracker.note_nowcast(published := tracker.with_nowcast(forecast))
    read(tracker, {10: 3.3})
    [sums] = tracker.state.scoreboard.nowcast.values()
    assert sums.median == pytest.approx(published.power_kw[9, P50] / 10) and sums.median > 0.32
    tracker.take_forecast(forecast, forecast.grid, JUNE + 15 * HOUR)
    assert tracker.with_nowcast(forecast).flags == ()
    tracker.take_forecast(forecast, forecast.grid, JUNE + 14 * HOUR)
    assert tracker.with_nowcast(forecast).flags == ("nowcast",)
    tracker.end_nowcast()
    assert tracker.with_nowcast(forecast).flags == ()


@pytest.mark.parametrize(
    ("days", "calibrate", "level"), [(60, True, 0.5), (61, True, 1), (0, False, 1)]
)
def test_a_correction_lasts_60_days_without_a_meter(days, calibrate, level):
    state = LiveState("", calibration=Calibration(9, 0.5), scoreboard=Scoreboard(until=JUNE))
    forecast = flat_forecast(start=JUNE + days * DAY)
    assert tracking(forecast, state, calibrate).day_ahead(forecast).power_kw[0, P50] == 3 * level


def test_the_meter_outlives_a_model_but_not_a_step():
    state = LiveState("a", calibration=Calibration(9), meter=Meter(JUNE, limited=True), step=900)
    assert state.for_model("a").calibration.days == 9 and state.for_model("b").calibration.days == 0
    state = state.for_model("b")
    state.use_step(900)
    assert state.meter.open == JUNE
    state.use_step(HOUR)
    assert state.meter == Meter(limited=True)


@pytest.mark.parametrize("curtailed", [False, True])
def test_the_first_releases_open_readings_are_closed(curtailed):
    interval = OpenInterval(JUNE, None, Correction(), {JUNE: 1, JUNE + 1800: 3}, curtailed)
    tracker = tracking(flat_forecast(), LiveState("", interval))
    assert tracker.take("m", Reading(JUNE + HOUR, 0)) == [Closed(JUNE, 2, curtailed)]


@pytest.mark.parametrize(
    ("limits", "width", "jump", "back"), [(TRAINED, 0.03, 0.002, 0.1), (UNTRAINED, 0.3, 0.022, 0)]
)
def test_the_belief_is_that_of_a_filter_written_as_a_matrix(limits, width, jump, back):
    logs = np.linspace(-1.5, 0.8, 93)

    def normal(sigma):
        density = np.array([NormalDist(0, sigma).pdf(log) for log in logs])
        return density / density.sum()

    def loss(outcomes, quantiles):
        errors = np.subtract.outer(outcomes, quantiles)
        return (errors * (LEVELS[4::10] - (errors < 0))).sum()

    drift = 0.94 * np.eye(93) + 0.03 * (np.eye(93, k=1) + np.eye(93, k=-1))
    night = (1 - jump - back) * drift + (jump * normal(0.4) + back * normal(0.03))[:, None]
    days = [0.6 * AS_FORECAST, 0.7 * AS_FORECAST, 1.1 * AS_FORECAST]
    belief = normal(width)
    for power in days:
        losses = np.array([loss(power, np.exp(log) * AS_FORECAST) for log in logs])
        belief = night @ belief / (losses / loss(AS_FORECAST, AS_FORECAST) + 0.5) ** 3
        belief /= belief.sum()
    found = np.frombuffer(calibrated(limits, *days).belief, "<f4")
    assert found == pytest.approx(belief, rel=1e-3)


def test_a_night_is_where_even_p99_is_zero_and_an_hour_of_it_shows_a_stuck_meter():
    dawn = np.append(NIGHT[1:], 0.01)
    for expected, step, is_stuck in (
        (dawn, HOUR, False),
        (NIGHT, 2 * HOUR, True),
        (NIGHT, 900, False),
    ):
        watch = MeterWatch(previous=0.3)
        assert watch.is_sound(0.3, expected, step) != is_stuck


def test_saved_fields_keep_their_stored_form():
    tracker = tracking(forecast := flat_forecast())
    tracker.bands.keep(forecast, JUNE)
    read(tracker, {8: 3, 9: 3})
    saved = msgspec.msgpack.decode(msgspec.msgpack.encode([tracker.state, tracker.bands]))
    state, bands = saved
    assert state["meter"]["sources"]["m"]["doubling"] == 0
    assert state["scoreboard"]["published"][JUNE // DAY][2:] == pytest.approx([0.3, 0.3, 1, 1])
    assert state["scoreboard"]["by_lead"] == {1: [JUNE // DAY, 1, 1, 1]}
    assert bands["kept"][0][:3] == [JUNE, JUNE, HOUR]


def test_a_band_of_quarter_hours_keeps_one_in_every_hour():
    bands = Bands("")
    bands.keep(replace(flat_forecast(), grid=Grid(JUNE, 900, 48, CARD.place)), JUNE)
    kept = [row for row in range(48) if list(bands.at(JUNE + 900 * row))]
    assert kept == list(range(0, 48, 4))


@pytest.mark.parametrize(("days_ahead", "samples"), [(34, 0), (36, 1)])
def test_scoring_resumes_after_a_meters_clock_was_far_ahead(days_ahead, samples):
    state = LiveState("", scoreboard=Scoreboard(until=JUNE + days_ahead * DAY))
    assert read(tracking(flat_forecast(), state), {8: 3, 9: 3}).samples == samples


def test_a_good_reading_lifts_an_interval_whose_low_quantiles_are_zero():
    forecast = flat_forecast()
    forecast.power_kw[11, :P10] = 0
    assert nowcast.nowcast(forecast, {JUNE + 10 * HOUR: 3.5}).power_kw[11, P50] > 3.2
