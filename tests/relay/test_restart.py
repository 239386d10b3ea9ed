"""Restarts, reloads, stops, a full disk, and what the journal must not hold."""

import errno
import os

import pytest

from tests.support.virtual import ORDER
from tests.support.wire import busiest_second

CANCEL = "35=F|11={}|41={}|55=ENI|54=1"
FILL = "35=8|37=V1|11={}|17=E1|150=F|39=1|55=ENI|54=1|14=10|32=10|31=14.5"


def numbered(messages):
    return [f"{each[35]}:{each[34]}" for each in messages]


def rules(link):
    return [text.split()[0].removeprefix("fixgate:") for text in link.member_received(58)]


@pytest.fixture(params=[1, 2], ids=["from the records", "from a snapshot"])
def restart(request):
    def restart(link):
        for _ in range(request.param):
            link.gateway.restart()
        link.log_on()

    return restart


def test_after_three_refusals_and_a_restart_both_legs_go_on_where_they_were(open_link, restart):
    link = open_link(tps=1)
    link.member_sends(*(ORDER.format(name) for name in "abcd"))
    restart(link)
    link.advance(1.02)
    link.member_sends(ORDER.format("e"))
    link.venue_sends(FILL.format("e"))
    assert numbered(link.venue.received) == ["D:2", "A:3", "D:4"]
    assert numbered(link.member.received) == ["8:2", "8:3", "8:4", "A:5", "8:6"]


def test_the_rate_window_outlives_the_process(open_link, restart):
    link = open_link(tps=5)
    link.spend_budget()
    link.member_sends("35=0")  # the next record says when the orders left
    link.advance(0.9)
    restart(link)
    assert link.verdict(ORDER.format("early")) == "rate"
    link.advance(0.12)
    assert link.verdict(ORDER.format("on-time")) is None


def test_orders_that_a_stalled_link_still_held_are_counted_from_the_restart(open_link, restart):
    link = open_link(tps=5)
    link.venue.stall()
    link.spend_budget()
    link.advance(3)
    restart(link)
    assert link.verdict(ORDER.format("a")) == "rate"


def test_an_amendment_after_a_restart_is_checked_as_the_order_that_it_would_become(open_link, restart):
    link = open_link(max_value=2000)
    link.member_sends(ORDER.format("a"))
    restart(link)
    assert link.verdict("35=G|11=b|41=a|55=ENI|54=1|44=20.01") == "max_value"
    assert link.verdict("35=G|11=c|41=a|55=ENI|54=1|44=20") is None


def test_a_waiting_cancel_survives_a_restart_and_a_waiting_order_is_refused_once(open_link, restart):
    link = open_link(tps=1, on_excess="queue")
    link.spend_budget()
    link.member_sends(ORDER.format("waits"), CANCEL.format("pull", "spent-2"))
    restart(link)
    link.advance(5)
    assert (link.venue_received(11), link.member_received(11), rules(link)) == (
        ["pull"],
        ["waits"],
        ["stale"],
    )


def fill_disk(monkeypatch, room):
    def write(fd, data, write=os.write):
        write(fd, data[:room])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "write", write)


@pytest.mark.parametrize("room", [0, 5, 40])
def test_a_full_disk_forwards_nothing_and_logs_everyone_out(open_gateway, monkeypatch, room):
    gateway = open_gateway({}, {"sender_comp_id": "MEMBER2"})
    for link in gateway.links:
        link.log_on()
    with monkeypatch.context() as patch:
        fill_disk(patch, room)
        gateway.links[0].member_sends(ORDER.format("unrecorded"))
    for peer in (peer for link in gateway.links for peer in (link.member, link.venue)):
        assert numbered(peer.received) == ["A:1", "5:2"]
        assert peer.take()[1][58] == "fixgate: the journal cannot be written (No space left on device)"
        assert not peer.connected
    gateway.restart()
    link = gateway.links[0]
    link.log_on()
    assert gateway.state.torn is None  # the failed write was taken back
    assert numbered(link.venue.received) == ["A:3"]
    assert numbered(link.member.received) == ["A:3", "2:4"]
    assert link.member.received[1][7] == "2"


def test_a_full_disk_at_the_first_logon_does_not_use_number_one_twice(open_link, monkeypatch):
    link = open_link(logon=None)
    link.member_connects()
    with monkeypatch.context() as patch:
        fill_disk(patch, 0)
        link.venue_sends("35=A|98=0|108=0")
    assert not link.member.connected
    link.gateway.restart()
    link.log_on()
    assert numbered(link.member.received)[0] == "A:1"
    assert link.member.of_type("5") == []


def test_a_stop_answers_waiting_orders_and_sends_waiting_cancels_before_it_logs_out(open_link):
    link = open_link(tps=1, on_excess="queue")
    link.spend_budget()
    link.member_sends(ORDER.format("waits"), CANCEL.format("pull", "spent-2"))
    link.gateway.stop()
    link.member_sends(ORDER.format("too-late"))
    link.advance(1.02)
    assert [each[11] or each[35] for each in link.venue.received] == ["pull", "5"]
    link.venue_sends(FILL.format("spent-2"), "35=5")
    assert [each[11] or each[35] for each in link.member.received] == ["waits", "too-late", "spent-2", "5"]
    assert all(each[58].startswith("fixgate:stale") for each in link.member.received[:2])


def test_a_reload_onto_another_budget_still_counts_the_last_second(open_link):
    link = open_link(tps=5, top={"budget": {"desk": {"tps": 5}}})
    link.spend_budget()
    session = link.gateway.config["session"][0]
    session["budgets"] = ["desk"]
    del session["tps"]
    link.gateway.reload()
    assert link.verdict(ORDER.format("a")) == "rate"


@pytest.mark.parametrize(("tps", "stays"), [(4, True), (3, False)])
def test_a_stalled_link_is_dropped_if_it_holds_more_than_a_lowered_budget(open_link, tps, stays):
    link = open_link(tps=10)
    link.venue.stall()
    link.member_sends(*(ORDER.format(name) for name in "abcd"))
    link.gateway.config["session"][0]["tps"] = tps
    link.gateway.reload()
    link.venue.stall(False)
    assert link.venue.connected == stays
    if not stays:
        link.log_on()
        link.venue_sends("35=2|7=2|16=0")
    link.advance(3)
    assert link.venue_received(11) == list("abcd")
    assert busiest_second(each.at for each in link.venue.application()) == tps


def test_no_password_reaches_the_journal_or_the_log(open_link):
    link = open_link(logon=None, tps=1, on_excess="queue")
    logon = "35=A|98=0|108=0|95=8|96=s3cret-1|554=s3cret-2|925=s3cret-3"
    link.member_connects(logon)
    link.venue_sends("35=5|58=s3cret-2 has expired")
    link.member.next_out = 1
    link.log_on(logon + "|141=Y")
    for name in ("sent", "waits", "refused"):
        link.member_sends(f"35=BE|923={name}|924=3|553=trader|554=s3cret-4|925=s3cret-5")
    link.venue_sends("35=BF|923=sent|553=trader|554=s3cret-4", "35=3|45=2|58=no")
    link.member.drop()
    link.venue_sends("35=BF|923=held|553=trader|554=s3cret-4")
    link.gateway.restart()
    assert link.venue_received(554) == ["s3cret-4"]
    kept = b"".join(path.read_bytes() for path in link.gateway.folder.rglob("*") if path.is_file())
    assert b"923=held" in kept
    assert b"s3cret" not in kept
    assert "*** has expired" in "".join(link.gateway.logged)
    assert "s3cret" not in "".join(link.gateway.logged)


@pytest.mark.parametrize("answer", ["35=3|45=2|58={}", "35=j|45=2|372=BE|380=0|58={}", "35=5|58={}"])
@pytest.mark.parametrize("password", ["at-logon", "changed-to"])
def test_a_password_that_the_venue_quotes_is_passed_on_but_not_kept(open_link, answer, password):
    link = open_link(logon="35=A|98=0|108=0|554=at-logon")
    link.member_sends("35=BE|923=a|924=3|553=trader|554=at-logon|925=changed-to")
    link.venue_sends(answer.format(f"{password} will not do"))
    assert link.member.received[0][58] == f"{password} will not do"
    kept = b"".join(path.read_bytes() for path in link.gateway.folder.rglob("*") if path.is_file())
    kept += "".join(link.gateway.logged).encode()
    assert b"*** will not do" in kept
    assert password.encode() not in kept


def test_a_message_that_held_a_password_is_refused_rather_than_resent_without_it(open_link):
    link = open_link()
    link.member_sends("35=BE|923=a|924=3|553=trader|554=old|925=new")
    link.venue.take()
    link.venue_sends("35=2|7=2|16=0")
    assert numbered(link.venue.received) == ["4:2"]
    assert rules(link) == ["stale"]


@pytest.mark.parametrize("name", [b"first", b"last"])
def test_damage_that_a_resend_finds_logs_both_sides_out_and_fills_no_gap(open_link, name):
    link = open_link()
    link.member_sends(ORDER.format("first"))
    link.member_sends(ORDER.format("last"))
    (path,) = link.gateway.folder.rglob("*.journal")
    link.gateway.state.roll(link.gateway.time)
    path.write_bytes(path.read_bytes().replace(b"11=" + name, b"11=" + name.upper()))
    link.venue.take()
    link.venue_sends("35=2|7=2|16=0")
    assert numbered(link.venue.received + link.member.received) == ["5:4", "5:2"]
    assert f"{path}: the record at offset" in link.gateway.logged[-1]


def test_the_second_entry_of_a_mass_quote_is_still_caught_after_a_restart(open_link, restart):
    link = open_link(max_quantity=100)
    restart(link)
    quote = "35=i|117=q|296=1|302=s|295=2|299=1|55=ENI|132=14|134=100|299=2|55=ENEL|132=6|134={}"
    assert [link.verdict(quote.format(size)) for size in (101, 100)] == ["max_quantity", None]


@pytest.mark.parametrize("rolled", [False, True])
def test_an_order_that_waited_with_a_warning_and_a_quote_are_recovered(open_link, restart, rolled):
    link = open_link(tps=1, on_excess="queue", max_quantity=99, rules={"max_quantity": "warn"})
    link.member_sends("35=S|117=q|55=ENI|132=14|134=10", ORDER.format("waits"))
    if rolled:
        link.gateway.state.roll(link.gateway.time)
    link.advance(1.02)
    restart(link)
    (reach,) = link.gateway.halt(instrument="ENI")
    assert (reach.working, reach.quoted) == (1, 1)


@pytest.mark.parametrize("by_reload", [False, True])
def test_a_session_that_was_left_out_for_a_while_returns_with_its_numbers_and_orders(open_gateway, by_reload):
    gateway = open_gateway({}, {"sender_comp_id": "MEMBER2", "dialect": "fix42"})
    link = gateway.links[1]
    link.log_on()
    link.member_sends(ORDER.format("a"))
    session = gateway.config["session"].pop()
    gateway.restart()
    gateway.halt()
    gateway.restart()
    gateway.config["session"].append(session)
    gateway.reload() if by_reload else gateway.restart()
    link.log_on()
    assert numbered(link.venue.received) == ["A:1", "D:2", "A:3", "F:4"]
