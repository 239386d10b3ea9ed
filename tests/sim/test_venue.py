"""The simulated venue in each dialect, and the gateway's back-off when it is the venue that refuses."""

import socket
import time

import pytest

from gateway.rulebook.dialects import load_dialect
from gateway.sim.venue import SimulatedVenue, VenueRules
from tests.support.process import Running, fixgate
from tests.support.wire import SECOND, Fix, begin_string_of, frame, stamp, take_wires, utc, with_header

DIALECTS = ["fix42", "fix44", "fix50sp2", "optiq", "millennium", "sola"]
ENI, UCG = "55=ENI|48=1001|22=8|20020=1", "55=UCG|48=1002|22=8|20020=1"
LOGON = "35=A|98=0|108=0"


def order(name, instrument=ENI, price="40=2|44=10"):
    return f"35=D|11={name}|{instrument}|54=1|38=100|{price}"


def encode(text, seq, now, dialect):
    header = {"34": seq, "49": "MEMBER1", "56": "VENUE", "52": stamp(now)}
    return frame(with_header(text, header), begin_string_of(dialect))


class Member:
    def __init__(self, dialect, logon=LOGON, **rules):
        self.dialect, self.now, self.seq = dialect, utc("2024-06-04T09:00:00"), 0
        self.venue = SimulatedVenue(VenueRules(load_dialect(dialect), **rules), b"VENUE", b"MEMBER1")
        self.venue.session.connect(self.now)
        assert [each[35] for each in self.sends(logon)] == ["A"]

    def sends(self, *texts):
        """What the venue answers at once."""
        for text in texts:
            self.seq += 1
            self.venue.receive(encode(text, self.seq, self.now, self.dialect), self.now)
        answers = [Fix(wire) for wire in take_wires(bytearray(b"".join(self.venue.session.outbox)))]
        self.venue.session.outbox.clear()
        return answers

    def waits(self, seconds):
        self.now += round(seconds * SECOND)
        self.venue.receive(b"", self.now)
        return self.sends()


@pytest.mark.parametrize("dialect", DIALECTS)
def test_an_order_is_acknowledged_amended_and_cancelled(dialect):
    member = Member(dialect)
    cancel = f"35=F|11=3|41=2|{ENI}|54=1"
    answers = member.sends(order(1), order(1), f"35=G|11=2|41=1|{ENI}|54=1|38=70|40=2|44=11", cancel, cancel)
    expected = ["35=8|11=1|150=0|39=0|151=100", "35=8|11=1|150=8", "35=8|11=2|41=1|150=5|151=70"]
    expected += ["35=8|11=3|41=2|150=4|39=4|151=0", "35=9|11=3|39=4|434=1"]
    assert [answer for answer, fields in zip(answers, expected, strict=True) if not answer.has(fields)] == []


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_nth_order_and_every_market_order_is_filled(dialect):
    answers = Member(dialect, fill_every=2).sends(order(1), order(2), order(3, price="40=1"))
    fills = [each for each in answers if each[39] == "2"]
    assert [each[11] for each in fills] == ["2", "3"]
    exec_type = "2" if dialect in ("fix42", "sola") else "F"
    assert all(each.has(f"150={exec_type}|32=100|31=10|14=100|151=0") for each in fills)


@pytest.mark.parametrize(
    ("dialect", "refusal", "logout"),
    [
        ("fix42", "35=j|45=22|380=0", "35=5"),
        ("fix44", "35=j|45=22|380=0", "35=5"),
        ("fix50sp2", "35=j|45=22|380=0", "35=5"),
        ("millennium", "35=j|45=22|380=0", "35=5|1409=102"),
        ("optiq", "35=3|45=22|373=26", "35=5|1409=106"),
    ],
)
def test_the_excess_is_refused_and_a_member_that_keeps_on_is_logged_out(dialect, refusal, logout):
    member = Member(dialect, tps=20)
    answers = member.sends(*map(order, range(40)))
    assert [each[150] for each in answers] == ["0"] * 20 + [None] * 20
    assert answers[20].has(refusal)
    assert not member.venue.tally.cut_off
    assert member.sends(order(40))[-1].has(logout)
    assert member.venue.tally.cut_off


def test_the_venues_window_slides_and_administrative_messages_are_not_counted():
    member = Member("millennium", tps=1)
    member.waits(0.9)
    assert [each[35] for each in member.sends("35=0", "35=1|112=x", order(1))] == ["0", "8"]
    member.waits(0.999)
    assert member.sends(order(2))[0][35] == "j"
    member.waits(0.001)
    assert member.sends(order(3))[0][35] == "8"


def test_optiq_queues_five_seconds_of_excess_for_a_member_that_asks():
    member = Member("optiq", f"{LOGON}|21020=1", tps=2)
    answers = member.sends(*map(order, range(13)))
    assert [(each[11], each[373]) for each in answers] == [("0", None), ("1", None), (None, "25")]
    assert [len(member.waits(1)) for _ in range(6)] == [2, 2, 2, 2, 2, 0]


def test_sola_delays_the_excess():
    member = Member("sola", tps=3)
    assert len(member.sends(*map(order, range(7)))) == 3
    assert member.venue.deadline() == member.now + SECOND
    assert [[each[11] for each in member.waits(1)] for _ in range(2)] == [["3", "4", "5"], ["6"]]


def test_on_millennium_the_last_of_a_repeated_tag_wins():
    assert Member("millennium").sends(order(1) + "|38=7")[0].has("150=0|151=7")
    assert Member("fix44").sends(order(1) + "|38=7")[0][35] == "j"


@pytest.mark.parametrize(
    ("dialect", "scope", "cancelled"),
    [
        ("fix44", f"530=1|{UCG}", ["2"]),
        ("optiq", f"530=1|{UCG}", ["2"]),
        ("millennium", "530=7", ["1", "2"]),
        ("optiq", "530=7", []),
        ("sola", "530=7", []),
    ],
)
def test_a_mass_cancel_works_in_the_scopes_that_the_venue_has(dialect, scope, cancelled):
    member = Member(dialect)
    member.sends(order(1), order(2, UCG))
    first, *rest = member.sends(f"35=q|11=3|{scope}")
    assert (first[35] == "r") == bool(cancelled)
    assert [(each[11], each[39]) for each in rest] == [(name, "4") for name in cancelled]


def test_a_message_that_it_cannot_carry_out_is_still_answered():
    assert Member("fix44").sends("35=K|66=L")[0].has("35=j|372=K|380=3")


KILL_SWITCH = {"fix42": 2, "sola": 2, "optiq": 3}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_venue_takes_every_cancel_that_the_kill_switch_can_send(dialect):
    spoken = load_dialect(dialect)
    assert len(spoken.requests) == KILL_SWITCH.get(dialect, 5)
    placed = spoken.parser.reparse(frame(order(1)))
    given = {"id": b"9", "now": b"20240604-09:00:00", "order_name": b"1", "side": b"1"}
    for name, template in spoken.requests.items():
        member = Member(dialect)
        member.sends(order(1))
        fields = [(35, template.message_type), *template.fill(placed, given)]
        answers = member.sends("|".join(f"{tag}={value.decode()}" for tag, value in fields))
        assert answers[-1][297 if template.message_type == b"Z" else 39] in ("1", "4"), (name, answers)


def test_a_resend_repeats_the_answers():
    member = Member("fix44")
    member.sends(order(1), "35=1|112=x", order(2))
    again = member.sends("35=2|7=2|16=0")
    assert [(each[35], each[34], each[43]) for each in again] == [
        ("8", "2", "Y"),
        ("4", "3", "Y"),
        ("8", "4", "Y"),
    ]


@pytest.mark.parametrize("dialect", ["fix42", "fix44", "fix50sp2", "optiq", "millennium"])
def test_a_gateway_whose_budget_is_too_high_backs_off_to_what_the_venue_takes(open_link, dialect):
    link = open_link(dialect=dialect, tps=25, logon=None)
    venue = SimulatedVenue(VenueRules(load_dialect(dialect), 20), b"VENUE", b"MEMBER1")
    venue.session.connect(link.gateway.time)

    def exchange():
        venue.receive(b"".join(each.wire for each in link.venue.take()), link.gateway.time)
        link.venue.send_bytes(b"".join(venue.session.outbox))
        venue.session.outbox.clear()

    link.member_connects()
    exchange()
    for second in range(4):
        link.member_sends(*(order(100 * second + each) for each in range(25)))
        exchange()
        link.advance(1.02)
    assert (venue.tally.received, venue.tally.refused_for_rate) == (25 + 3 * 20, 5)
    assert len(link.member.received) == 1 + 100
    assert sum("25 a second is too high" in each for each in link.gateway.logged) == 1
    link.advance(300)
    link.member_sends(*map(order, range(900, 925)))
    assert len(link.venue.received) == 25


def test_the_command_serves_any_member_and_reports_on_it():
    with Running("venue", "--listen", "127.0.0.1:0", "--dialect", "optiq", "--tps", "1") as venue:
        with socket.create_connection(("127.0.0.1", venue.port), timeout=30) as sock:
            texts = [LOGON, order(1), order(2), "35=5"]
            sock.sendall(
                b"".join(encode(each, n, time.time_ns(), "optiq") for n, each in enumerate(texts, 1))
            )
            with sock.makefile("rb") as answers:
                assert [Fix(each)[35] for each in take_wires(bytearray(answers.read()))] == [
                    "A",
                    "8",
                    "3",
                    "5",
                ]
        venue.wait_for_log("2 received, 1 refused for rate")
        assert venue.stop() == 0


def test_an_unknown_dialect_is_a_usage_error():
    assert 'did you mean "optiq"' in fixgate("venue", "--dialect", "optic", expect=2).stderr
