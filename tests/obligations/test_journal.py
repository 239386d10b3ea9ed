"""The measure from the journal of a real relay, on virtual time."""

import json
from datetime import date

import pytest

from gateway.obligations.journal import JournalMeter
from gateway.relay.halts import Operator
from tests.obligations.log import ALL_DAY, DAY, ENI, HOUR, MINUTE, lost
from tests.rulebook.desk import as_csv, in_milan
from tests.support.process import write_config
from tests.support.wire import SECOND, utc

QUOTE = "35=S|117={}|55=ENI|132={}|134=2000|133=10.01|135=2000"
GOOD, WIDE, ONLY_UNDER_STRESS = "10", "9", "9.95"


class Maker:
    def __init__(self, link, command):
        self.link = link
        self.gateway = link.gateway
        self._command = command

    def at(self, clock, day=DAY):
        self.link.advance(seconds=(utc(in_milan(day, clock)) - self.gateway.time) / SECOND)
        return self

    def quote(self, *bids):
        self.link.member_sends(*(QUOTE.format(bid, bid) for bid in bids))
        self.acknowledge()

    def acknowledge(self):
        for quote in self.link.venue.take():
            if quote[35] == "S":
                self.link.venue_sends(f"35=AI|117={quote[117]}|55=ENI|297=0")

    def declare(self, **detail):
        self.gateway.state.record("stress", Operator("anna", ""), "words", self.gateway.time, detail)

    def result(self, *flags):
        top = {key: value for key, value in self.gateway.config.items() if key != "session"}
        config = write_config(self.gateway.folder, *self.gateway.config["session"], **top)
        return json.loads(self._command("obligations", config, "--json", *flags))["instruments"][0]

    def at_the_close(self):
        self.at("18:00").link.venue.drop()
        return self.result()


@pytest.fixture
def open_maker(open_link, command):
    return lambda **session: Maker(open_link(as_csv(ENI), at=in_milan(DAY, "08:00"), **session), command)


def test_time_after_a_refused_quote_is_the_gateways_until_another_gets_through(open_maker):
    maker = open_maker(tps=1)
    maker.quote(GOOD)
    maker.at("10:00").quote(WIDE, GOOD)
    maker.at("10:07").quote(WIDE, "8")  # refused too, but it would not have helped
    maker.at("10:10").quote(GOOD, WIDE)
    assert lost(maker.at_the_close()) == {"gateway": 7 * MINUTE, "too_wide": 3 * MINUTE}


def test_the_time_that_a_quote_waits_is_the_gateways(open_maker):
    maker = open_maker(tps=1, on_excess="queue", guard_ms=0)
    maker.quote(GOOD)
    maker.at("10:00").quote(WIDE, GOOD)
    maker.at("10:00:03").acknowledge()
    assert lost(maker.at_the_close()) == {"gateway": 1, "too_wide": 2}


@pytest.mark.parametrize(
    "repair", ["35=D|11=R|55=ENI|54=1|38=2000|40=2|44=10", "35=G|11=R|41=B|54=1|38=2000|44=10"]
)
def test_a_refused_order_or_amendment_is_the_gateways_too(open_maker, repair):
    maker = open_maker(tps=2)
    link = maker.at("16:35:30").link
    for name, side, price in (("S", 2, "10.01"), ("B", 1, 9)):
        link.member_sends(f"35=D|11={name}|55=ENI|54={side}|38=2000|40=2|44={price}")
        link.venue_sends(f"35=8|37={name}|11={name}|150=0|39=0|151=2000")
    assert link.verdict(repair) == "rate"
    result = maker.at_the_close()
    assert (lost(result), result["order_to_trade"]["orders"]) == (
        {"absent": ALL_DAY - HOUR, "gateway": HOUR},
        2,
    )


@pytest.mark.parametrize("side", ["member", "venue"])
def test_a_disconnect_ends_the_quote(open_maker, side):
    maker = open_maker()
    maker.quote(GOOD)
    getattr(maker.at("12:00").link, side).drop()
    maker.link.venue.drop()
    maker.at("12:10").link.log_on()
    maker.at("12:20").quote(GOOD)
    assert lost(maker.at_the_close()) == {"absent": 20 * MINUTE}


@pytest.mark.parametrize("restarted_on", [None, DAY, "2024-06-05"])
def test_a_gateway_that_was_killed_was_last_alive_at_its_last_record(open_maker, restarted_on):
    maker = open_maker()
    maker.quote(GOOD)
    maker.at("16:35:30").link.venue_sends("35=0")
    if restarted_on:
        maker.gateway.time = utc(in_milan(restarted_on, "17:00"))
        maker.gateway.restart()
        maker.link.log_on()
        maker.at("18:00", restarted_on).link.venue_sends("35=0")
    assert lost(maker.result("--day", DAY)) == {"absent": HOUR}


def test_a_quote_that_the_venue_bounces_leaves_the_next_its_own_acknowledgement(open_maker):
    maker = open_maker()
    maker.link.member_sends(QUOTE.format("same", WIDE))
    maker.link.venue_sends(f"35=j|45={maker.link.venue.take()[0][34]}|372=S|379=same|380=0")
    maker.link.member_sends(QUOTE.format("same", GOOD))
    maker.acknowledge()
    assert maker.at_the_close()["presence_pct"] == "100"


def test_an_operator_declares_stress_and_ends_it(open_maker):
    maker = open_maker()
    maker.quote(ONLY_UNDER_STRESS)
    maker.at("10:00").declare(instrument="ENI", minutes=None)
    maker.at("11:00").declare(instrument="ISP", minutes=30)
    maker.at("12:00").declare(instrument=None, minutes=120)
    maker.at("12:40").declare(instrument=None, minutes=0)
    maker.at("14:00").link.venue_sends("35=f|55=ENI|326=3")
    assert maker.at_the_close()["present_seconds"] == (15 + 40 + 15) * MINUTE


def test_a_month_runs_from_the_journals_first_day(open_maker):
    maker = open_maker()
    maker.quote(GOOD)
    maker.at("08:00", "2024-06-05").quote(GOOD)
    maker.at("18:00", "2024-06-05").link.venue.drop()
    result = maker.result("--month", "2024-06")
    assert [day["met"] for day in result["days"]] == [True] * 2 + [False] * 17
    assert [day["day"] for day in maker.result()["days"]] == ["2024-06-05"]


def test_a_follower_reads_on_across_segments_and_midnight(open_maker, monkeypatch):
    monkeypatch.setattr("gateway.obligations.journal._is_running", lambda state_dir: True)
    maker = open_maker()
    follower = JournalMeter(maker.gateway.settings(), date.fromisoformat(DAY))

    def hours_present():
        (day,) = follower.today(maker.gateway.time).days
        return day.performances[0].present / SECOND / HOUR, day.performances[0].flow.orders

    maker.at("09:00").quote(GOOD)
    maker.at("10:00")
    assert hours_present() == (1, 2)
    maker.gateway.state.roll(maker.gateway.time)
    maker.at("11:00").quote(WIDE)
    maker.at("12:00")
    assert hours_present() == (2, 6)
    maker.at("09:00", "2024-06-05").quote(GOOD)
    maker.at("09:30", "2024-06-05")
    assert hours_present() == (0.5, 2)
