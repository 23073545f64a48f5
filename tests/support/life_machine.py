"""Any sequence of what befalls a site, and the promises that must hold after it."""

import tempfile
from pathlib import Path

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from edge_runtime.core.times import DAY, HOUR
from tests.support.life import DAYS, FORMS, START, Life

FORM = st.sampled_from(list(FORMS))
HOURS = st.sampled_from([5, 1 / 12, 1 / 3, 0.75, 2, 14, 30])
HOUR_OF_DAY = st.sampled_from([9, 4.5, 6.25, 11.75, 14.5, 18, 23])
ZONE = st.sampled_from(["Europe/Paris", "Europe/Rome", "Europe/Berlin"])
_LAST_EVENT_MINUTE = (DAYS - 45) * 1440  # leaves room for the sound month
EVENTS = []


def event(**arguments):
    """A rule that begins at some time of day."""

    def decorate(act):
        def step(self, at, **values):
            self.story.append(f"{act.__name__} at {at} h, {values}")
            self.is_unbroken = False
            self.life.run_until(at)
            act(self, self.life, **values)
            self.life.run(2)
            self.is_unbroken = True

        def may_happen(self):
            return act.__name__ in self.events and self.life.minute < _LAST_EVENT_MINUTE

        step.__name__ = act.__name__
        EVENTS.append(act.__name__)
        return precondition(may_happen)(rule(at=HOUR_OF_DAY, **arguments)(step))

    return decorate


class SiteLife(RuleBasedStateMachine):
    events = EVENTS
    really_trains = False

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.life, self.backup, self.story, self.is_unbroken = None, None, [], False

    @initialize(form=FORM)
    def begin(self, form):
        self.story.append(form)
        self.life = Life(Path(self.folder.name), form)
        self.life.run(24)
        self.is_unbroken = True

    @rule()
    def an_hour_passes(self):
        self.life.run(1)

    @event(hours=HOURS)
    def the_weather_stays_away(self, life, hours):
        life.run(2 * hours, has_weather=False)

    @event(hours=HOURS)
    def the_meter_falls_silent(self, life, hours):
        life.run(hours, reads=lambda kw: None)

    @event(hours=HOURS)
    def the_meter_has_no_value(self, life, hours):
        life.say_no_value(hours)

    @event(count=st.integers(2, 4), backwards=st.booleans())
    def messages_come_again(self, life, count, backwards):
        """A sender without a stamp or a number can be seen to repeat only its newest message."""
        is_told_apart = life.form_name in ("stamped", "numbered", "two names")
        again = list(life.sent)[-count if is_told_apart else -1 :]
        if life.form_name != "a total":
            for message in reversed(again) if backwards else again:
                life.send(*message)
        life.run(6)

    @event(hours=st.just(0) | HOURS, killed=st.booleans())
    def the_service_is_down(self, life, hours, killed):
        life.be_down(hours, killed)

    @event(hours=HOURS)
    def the_broker_is_away(self, life, hours):
        life.lose_the_broker(hours)

    @event(
        hours=st.sampled_from([5, 0.5, 14]),
        error_s=st.sampled_from([-5 * HOUR, HOUR, -40 * DAY, 400 * DAY]),
    )
    def the_devices_clock_is_wrong(self, life, hours, error_s):
        life.set_clock(error_s)
        life.run(hours)
        life.set_clock(0)

    @event(
        hours=st.sampled_from([30, 2]),
        error_s=st.sampled_from([-5 * HOUR, -HOUR, 2 * HOUR, -START]),
    )
    def the_meters_clock_is_wrong(self, life, hours, error_s):
        life.run(hours, stamp_error_s=error_s)

    @event(days=st.integers(1, 2))
    def the_meter_counts_a_battery(self, life, days):
        life.have_a_battery(days)

    @event(days=st.sampled_from([7, 1]), factor=st.sampled_from([1.45, 1000]))
    def the_meter_reads_too_much(self, life, days, factor):
        life.read_too_much(days if factor < 10 else 1, factor)

    @event(hours=HOURS, is_removed=st.booleans())
    def the_plant_is_curtailed(self, life, hours, is_removed):
        life.rewire(life.form_name, 'curtailment_topic = "limited"')
        life.send("limited", b"ON")
        life.run(hours, reads=lambda kw: min(kw, 1.0))
        if is_removed:
            life.run_until(0, reads=lambda kw: min(kw, 1.0))
            life.rewire(life.form_name)
        else:
            life.send("limited", b"OFF")

    @event(form=FORM)
    def the_device_file_is_edited(self, life, form):
        life.rewire(form)

    @event(zone=ZONE)
    def the_site_file_is_edited(self, life, zone):
        life.zone = zone

    @event(zone=ZONE)
    def a_model_is_pushed(self, life, zone):
        life.push_a_model(zone)

    @event()
    def the_model_is_rolled_back(self, life):
        life.model_id = life.ask("rollback", name=life.model_id).model

    @event(zone=st.none() | ZONE, hours=st.just(0) | HOURS)
    def a_backup_is_restored(self, life, zone, hours):
        if zone:
            life.push_a_model(zone)
        life.stop()
        archive = life.back_up()
        life.start()
        life.run(hours)
        life.stop(killed=True)
        life.restore(archive)
        life.start()

    @event()
    def the_site_is_reset(self, life):
        life.service._reset("roof")

    @event()
    def all_is_well_for_days(self, life):
        life.check_recovery()

    @invariant()
    def the_record_is_true_and_the_model_stays(self):
        if self.is_unbroken:
            self.is_unbroken = False
            self.life.check_the_record()
            self.life.check_the_model()
            self.is_unbroken = True

    def teardown(self):
        try:
            if self.is_unbroken:
                self.life.check_recovery()
                self.life.check_a_sound_month(self.really_trains)
        finally:
            if self.life:
                self.life.close()
            self.folder.cleanup()
