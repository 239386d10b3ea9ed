"""The kill switch: what it refuses, what it cancels, and what the member hears."""

import pytest

from gateway.errors import InputError
from gateway.relay.halts import Scope
from gateway.relay.sweep import ROUNDS
from gateway.sim.venue import SimulatedVenue, VenueRules
from tests.support.virtual import OPERATOR, ORDER
from tests.support.wire import busiest_second

INSTRUMENTS = """symbol,isin,class,reference_price,price_decimals,quantity_decimals
ENI,IT0003132476,ftse-mib-share,14.5,0,0
ENEL,IT0003128367,ftse-mib-share,14.5,0,0
"""
ENEL = ORDER.replace("ENI", "ENEL")
ACK = "35=8|37=V{0}|11={0}|17=E{0}|150=0|39=0|55=ENI|54=1|14=0"
FILL = "35=8|37=Va|11=a|17=E{0}|150=F|39=1|55=ENI|54=1|14={0}|32=1|31=14.5"
CANCELLED = "35=8|37=V{1}|11={0}|41={1}|17=X{1}|150=4|39=4|55=ENI|54=1|14=0"
QUOTE = "35=S|117={}|55=ENI|132=14|133=15|134=10|135=10"


def rest(link, *names):
    link.member_sends(*map(ORDER.format, names))
    link.venue_sends(*map(ACK.format, names))
    link.member.take()
    link.venue.take()


def test_a_halt_refuses_all_that_can_trade_and_says_who_and_why(open_link):
    link = open_link()
    rest(link, "a")
    link.gateway.halt()
    for text in (ORDER.format("b"), "35=G|11=c|41=a|55=ENI|54=1|38=1", QUOTE.format("q"), "35=U9|11=d"):
        assert link.verdict(text) == "halted"
    assert link.member.received[0][58] == "fixgate:halted everything was halted by alice: a drill"
    assert link.verdict("35=F|11=pull|41=a|55=ENI|54=1") is None
    assert link.verdict("35=H|11=a|55=ENI|54=1") is None
    link.gateway.resume()
    assert link.verdict(ORDER.format("e")) is None


def test_waiting_orders_are_refused_and_never_sent(open_link):
    link = open_link(tps=1, on_excess="queue", queue_ms=9000)
    link.member_sends(ORDER.format("sent"), ORDER.format("waits"), ENEL.format("other"))
    (reach,) = link.gateway.halt(instrument="ENI")
    assert (reach.waiting, reach.working) == (1, 1)
    assert [(each[11], each[58].split()[0]) for each in link.member.received] == [("waits", "fixgate:halted")]
    link.advance(2.5)
    assert [(each[35], each[55]) for each in link.venue.received] == [
        ("D", "ENI"),
        ("q", "ENI"),
        ("D", "ENEL"),
    ]


@pytest.mark.parametrize("name", ["ENI", "IT0003132476"])
def test_an_instrument_is_halted_under_each_of_its_names_and_in_each_form(open_link, name):
    link = open_link(instruments=INSTRUMENTS)
    rest(link, "a")
    link.gateway.halt(instrument=name)
    for text in (
        ORDER.format("b"),
        ORDER.format("c").replace("55=ENI", "48=IT0003132476|22=4"),
        "35=G|11=d|41=a|38=1",
        "35=G|11=e|41=of-no-known-instrument|38=1",
        "35=E|66=L|73=2|11=f|55=ENEL|54=1|38=1|44=14|11=g|55=ENI|54=1|38=1|44=14",
        "35=AB|11=h|54=1|38=1|40=1|555=2|600=ENEL|624=1|600=ENI|624=2",
    ):
        assert link.verdict(text) == "halted", text
    assert link.verdict(ENEL.format("i")) is None


def test_one_compid_is_halted_alone(open_gateway):
    gateway = open_gateway({}, {"sender_comp_id": "MEMBER10"})
    for link in gateway.links:
        link.log_on()
    gateway.halt("MEMBER1")
    assert [len(link.venue.application()) for link in gateway.links] == [1, 0]
    assert [link.verdict(ORDER.format("a")) for link in gateway.links] == ["halted", None]
    with pytest.raises(InputError, match='did you mean "MEMBER10"'):
        gateway.halt("MEMBER100")


def test_resume_lifts_only_the_halts_within_its_scope(open_link):
    link = open_link()
    gateway = link.gateway
    assert gateway.resume() == []
    gateway.halt()
    gateway.halt("MEMBER1", "ENI")
    assert [str(halt.scope) for halt in gateway.resume(instrument="ENI")] == ["ENI on MEMBER1"]
    with pytest.raises(InputError, match="in force: everything"):
        gateway.resume("MEMBER1")
    assert link.verdict(ORDER.format("a")) == "halted"


@pytest.mark.parametrize("instrument", [None, "ENI"])
@pytest.mark.parametrize(
    ("dialect", "of_all", "of_one"),
    [
        *((each, "q", "q") for each in ("fix44", "fix50sp2", "millennium")),
        ("optiq", "qq", "q"),
        *((each, "F" * 9, "F" * 6) for each in ("fix42", "sola")),
    ],
)
def test_each_dialects_venue_cancels_and_the_member_hears_under_its_own_names(
    open_link, dialect, of_all, of_one, instrument
):
    link = open_link(dialect=dialect, tps=3, instruments=INSTRUMENTS, logon=None)
    venue = SimulatedVenue(VenueRules(link.line.relay.settings.dialect), b"VENUE", b"MEMBER1")
    venue.session.connect(link.gateway.time)
    sent = []

    def pass_time(seconds):
        for _ in range(seconds * 10):
            sent.extend(link.venue.application())
            venue.receive(b"".join(each.wire for each in link.venue.take()), link.gateway.time)
            link.venue.send_bytes(b"".join(venue.session.outbox))
            venue.session.outbox.clear()
            link.advance(0.1)

    link.member_connects()
    pass_time(1)
    for name in "abcdefghi":
        naming = "55=ENEL|48=IT0003128367" if name > "f" else "55=ENI|48=IT0003132476"
        link.member_sends(f"35=D|11={name}|{naming}|22=4|54=1|38=100|40=2|44=14")
        pass_time(1)
    link.member.take()
    link.gateway.halt(instrument=instrument)
    pass_time(12)
    assert "".join(each[35] for each in sent[9:]) == (of_one if instrument else of_all)
    assert busiest_second(each.at for each in sent) <= 3
    heard = [(each[35], each[11], each[41], each[39]) for each in link.member.received]
    assert heard == [("8", name, None, "4") for name in ("abcdef" if instrument else "abcdefghi")]
    assert not [line for line in link.gateway.logged if not line.startswith("info")]


def test_a_cancel_carries_the_orders_routing_and_parties_even_after_a_restart(open_link):
    link = open_link()
    parties = "453=2|448=TRADER|447=D|452=12|448=FIRM|447=D|452=1"
    link.member_sends(f"35=D|50=DESK|11=a|{parties}|1=ACC|55=ENI|54=2|38=100|40=2|44=14.5")
    link.gateway.restart()
    link.gateway.restart()
    link.log_on()
    link.gateway.halt()
    link.advance(2.1)
    _, mass, single = link.venue.application()
    assert mass.has("35=q|50=DESK|530=7")
    assert single.has("35=F|50=DESK|41=a|1=ACC|55=ENI|54=2|38=100")
    assert parties in repr(single)


@pytest.mark.parametrize("refusal", ["35=r|11={}|530=7|531=0", "35=j|45=3|372=q|380=3", "35=3|45=3"])
def test_where_the_mass_cancel_is_refused_orders_go_one_by_one(open_link, refusal):
    link = open_link()
    rest(link, "a")
    link.gateway.halt()
    link.venue_sends(refusal.format(link.venue.take()[0][11]))
    link.advance(2.1)
    (cancel,) = link.venue.take()
    link.venue_sends(CANCELLED.format(cancel[11], "a").replace("=4", "=6"), CANCELLED.format(cancel[11], "a"))
    link.advance(60)
    assert [(each[11], each[41], each[39]) for each in link.member.received] == [("a", None, "4")]
    assert link.venue.received == []


def test_reports_under_the_mass_cancels_name_reach_the_member_under_the_orders(open_link):
    link = open_link()
    rest(link, "a", "b")
    link.gateway.halt()
    name = link.venue.take()[0][11]
    link.gateway.restart()
    link.gateway.restart()
    link.log_on()
    link.venue_sends(CANCELLED.format(name, "a"), CANCELLED.format(name, "b").replace("|41=b", ""))
    assert link.member_received(11) == ["a", "b"]


def test_a_cancel_that_crosses_a_failed_amendment_is_tried_again_under_the_right_name(open_link):
    link = open_link(dialect="fix42")
    rest(link, "a")
    link.member_sends("35=G|11=b|41=a|55=ENI|54=1|38=50")
    link.gateway.halt()
    first = link.venue.take()[1]
    link.venue_sends("35=9|37=Va|11=b|41=a|39=0|434=2", f"35=9|37=NONE|11={first[11]}|41=b|39=8|434=1")
    link.advance(2.1)
    assert [first[41], *link.venue_received(41)] == ["b", "a"]
    assert link.member_received(11) == ["b"]


def test_an_order_that_will_not_cancel_is_named_in_the_log(open_link):
    link = open_link(dialect="fix42")
    rest(link, "stuck")
    link.gateway.halt()
    link.advance(60)
    assert link.venue_received(41) == ["stuck"] * ROUNDS
    assert link.gateway.logged[-1] == 'error: the halt could not cancel 1 order ("stuck"); call the venue'


@pytest.mark.parametrize(
    ("dialect", "instrument", "cancel"),
    [
        ("fix44", None, "35=Z|298=4"),
        ("fix44", "ENI", "35=Z|298=1|55=ENI"),
        ("sola", None, "35=Z|298=1|55=ENI"),
    ],
)
def test_quotes_are_cancelled_first_and_again_if_that_is_rejected(open_link, dialect, instrument, cancel):
    link = open_link(dialect=dialect)
    link.member_sends(QUOTE.format("q"))
    link.gateway.halt(instrument=instrument)
    assert link.venue.received[1].has(cancel)
    link.venue_sends("35=j|45=3|372=Z|380=4")
    link.advance(60)
    assert (len(link.venue.of_type("Z")), link.member.received) == (2, [])


def test_where_one_mass_cancel_takes_quotes_and_orders_it_is_sent_once(open_link):
    link = open_link(dialect="optiq")
    link.member_sends(
        "35=i|117=q|296=1|302=s|295=1|299=1|48=7|132=14|134=5", "35=D|11=a|48=7|54=1|38=1|44=14"
    )
    link.gateway.halt()
    assert link.venue_received(35) == ["i", "D", "q"]


@pytest.mark.parametrize("restarts", [1, 2])
def test_a_halt_made_with_the_link_down_outlives_a_restart_and_cancels_at_logon(open_link, restarts):
    link = open_link(dialect="fix42")
    rest(link, "a")
    link.venue.drop()
    assert [reach.logged_on for reach in link.gateway.halt()] == [False]
    for _ in range(restarts):
        link.gateway.restart()
    link.log_on()
    assert link.venue_received(41) == ["a"]
    assert link.verdict(ORDER.format("b")) == "halted"
    link.gateway.resume()
    link.gateway.restart()
    link.log_on()
    assert link.verdict(ORDER.format("c")) is None


def test_an_order_lost_with_the_link_is_not_resent_into_a_halt(open_link):
    link = open_link(dialect="fix42")
    link.member_sends(ORDER.format("lost"))
    link.venue.drop()
    link.gateway.halt()
    link.log_on()
    link.venue.take()
    link.venue_sends("35=2|7=2|16=0")
    assert link.venue.of_type("D") == []
    assert link.member_received(58)[0].startswith("fixgate:halted")


def test_resume_stops_the_cancels_that_have_not_gone(open_link):
    link = open_link(dialect="fix42", tps=2)
    rest(link, "a", "b")
    link.gateway.halt()
    link.gateway.resume()
    link.advance(60)
    assert (link.venue.received, link.member.received) == ([], [])


def test_a_halts_cancels_go_before_another_sessions_orders_on_a_shared_budget(open_gateway):
    session = {"budgets": ["desk"], "dialect": "fix42", "on_excess": "queue", "queue_ms": 9000}
    gateway = open_gateway(session, session | {"sender_comp_id": "BUSY"}, budget={"desk": {"tps": 4}})
    halted, busy = gateway.links
    halted.log_on()
    busy.log_on()
    rest(halted, *"abcd")
    busy.member_sends(*map(ORDER.format, range(20)))
    gateway.halt("MEMBER1")
    gateway.advance(1.1)
    assert (halted.venue_received(41), busy.venue.application()) == (list("abcd"), [])


def test_in_shadow_mode_a_halt_still_holds_and_keeps_to_the_budget(open_link):
    link = open_link(shadow=True, dialect="fix42", tps=2)
    rest(link, *"abcde")
    link.gateway.halt()
    link.advance(4)
    assert link.venue_received(41) == list("abcde")
    assert busiest_second(each.at for each in link.venue.received) == 2
    assert link.verdict(ORDER.format("f")) == "halted"


def test_a_session_whose_rule_only_warns_is_exempt_until_a_reload_says_otherwise(open_link):
    link = open_link(rules={"halted": "warn"})
    assert [reach.exempt for reach in link.gateway.halt()] == [True]
    assert link.venue.received == []
    assert link.verdict(ORDER.format("a")) is None
    del link.gateway.config["session"][0]["rules"]
    link.gateway.reload()
    assert link.venue.received[-1][35] == "q"


@pytest.mark.parametrize("restarts", [0, 1, 2])
def test_one_execution_too_many_halts_the_session_until_a_person_resumes_it(open_link, restarts):
    link = open_link(max_executions=2, execution_window_ms=500)
    rest(link, "a")
    link.venue_sends(FILL.format(1))
    link.advance(0.5)
    link.venue_sends(FILL.format(2), FILL.format(3), FILL.format(3))
    for _ in range(restarts):
        link.gateway.restart()
        link.log_on()
    assert link.venue.application() == []
    link.venue_sends(FILL.format(4))
    assert [each[35] for each in link.venue.application()] == ["q"]
    assert link.member_received(14) == ["1", "2", "3", "3", "4"]
    link.gateway.restart()
    link.log_on()
    assert link.verdict(ORDER.format("b")) == "halted"
    assert "by fixgate: more than 2 executions in 500 ms" in link.member.received[0][58]
    link.gateway.resume("MEMBER1")
    link.venue_sends(FILL.format(5))
    assert link.verdict(ORDER.format("c")) is None


def test_in_shadow_mode_the_execution_limit_only_logs(open_link):
    link = open_link(max_executions=1, shadow=True)
    rest(link, "a")
    link.venue_sends(FILL.format(1), FILL.format(2))
    assert link.gateway.logged[-1] == "warning: would have been halted: more than 1 execution in 1,000 ms"
    assert link.verdict(ORDER.format("b")) is None


def test_halting_the_same_scope_again_makes_one_halt_which_another_gateway_can_lift_alone(open_link):
    gateway = open_link().gateway
    for instrument in (None, None, "ENI"):
        gateway.halt(instrument=instrument)
    halts = gateway.state.relays.halts
    assert [str(halt.scope) for halt in halts.in_force] == ["everything", "ENI"]
    gateway.state.adopt_resume(Scope(), OPERATOR, gateway.time)
    assert [str(halt.scope) for halt in halts.in_force] == ["ENI"]
