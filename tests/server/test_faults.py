"""The real process, when it is killed, stopped, starved of disk or kept waiting."""

import random
import resource
import time
from collections import Counter

from tests.journal.files import flip, records_in, segments_in
from tests.support.process import fixgate
from tests.support.virtual import ORDER
from tests.support.wire import SECOND, utc


def settle_and_account(floor, member, venue):
    """Every order has one fate, and every report of the venue's reaches the member once, in order."""
    orders = [text.split("|")[1][3:] for text in member.sent if text.startswith("35=D")]

    def reports():
        return [each[17] for each in member.business if each[39] != "8"]

    floor.until(lambda: set(member.names()) >= set(orders) and len(reports()) >= len(venue.reports_sent()))
    member.log_out()
    floor.until(lambda: member.socket is None and venue.socket is None)
    refused = [each[11] for each in member.business if each[39] == "8"]
    assert Counter(venue.names() + refused) == Counter(orders)
    assert reports() == venue.reports_sent()
    assert member.of_type("3") == venue.of_type("3") == []
    return refused


def sent_at(message):
    return utc(message[52].replace("-", "T"))


def test_fifty_kills_under_load_lose_nothing_double_nothing_and_keep_the_budget(floor):
    budget, chance = 150, random.Random(50)
    member, venue = floor.add(
        tps=budget, on_excess="queue", queue_ms=150, resend_max_age_ms=700, reset="never"
    )
    gateway = floor.prepare_forks()
    for life in range(50):
        gateway.start()
        member.connect(gateway.port)
        if life % 5:  # the others die somewhere in the Logon
            floor.until(lambda: member.logged_on)
        for _ in range(chance.randrange(1, 40)):
            for _ in range(chance.randrange(8)):
                member.send(ORDER.format(f"order-{len(member.sent)}"))
            venue.report("unasked")
            floor.turn()
        time.sleep(chance.random() / 2000)
        gateway.kill()
        if life % 2:  # what was still on its way is lost
            member.close()
            venue.close()
        floor.until_all_have_gone()

    gateway.start()
    assert floor.log_on(member)
    refused = settle_and_account(floor, member, venue)
    assert min(len(refused), len(venue.business)) > 3 * budget

    # From one order's SendingTime to another's arrival: however late this test reads, it is never too short.
    arrivals = venue.of_type("D")
    spans = [last.at - sent_at(first) for first, last in zip(arrivals, arrivals[budget:], strict=False)]
    assert min(spans) >= SECOND


def test_sigterm_answers_what_waits_logs_both_out_and_exits_0(floor):
    member, venue = floor.add(tps=1, on_excess="queue", queue_ms=3_600_000)
    gateway = floor.start()
    assert floor.log_on(member)
    for number in range(100):
        member.send(ORDER.format(number))
    member.send("35=1|112=all-read")
    floor.until(lambda: member.of_type("0"))
    gateway.process.terminate()
    floor.until_all_have_gone()
    assert gateway.wait() == 0

    refused = [each for each in member.business if each[39] == "8"]
    assert {each[58] for each in refused} == {"fixgate:stale the gateway is stopping"}
    assert venue.names() + [each[11] for each in refused] == [str(number) for number in range(100)]
    assert len(member.business) == 100
    assert member.received[-1].has("35=5|58=fixgate: the gateway is stopping")
    assert venue.received[-1].has("35=5|58=fixgate: the gateway is stopping")

    floor.start()
    assert floor.log_on(member)
    settle_and_account(floor, member, venue)
    assert member.of_type("2") == venue.of_type("2") == []


def test_a_full_disk_logs_both_out_forwards_nothing_unrecorded_and_loses_nothing(floor):
    member, venue = floor.add(tps=100_000)
    gateway = floor.start()
    assert floor.log_on(member)
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
    while member.logged_on:
        answered = len(member.business)
        member.send(ORDER.format(len(member.sent)))
        floor.until(lambda: len(member.business) > answered or not member.socket)  # noqa: B023
    floor.until_all_have_gone()
    assert gateway.wait() == 1
    why = "the journal cannot be written (File too large)"
    assert why in gateway.log
    assert member.received[-1][58] == venue.received[-1][58] == f"fixgate: {why}"
    stored = segments_in(floor.state_dir)[0].read_bytes()
    assert len(venue.business) > 10
    assert all(order.wire in stored for order in venue.business)

    floor.start()
    assert floor.log_on(member)
    assert settle_and_account(floor, member, venue) == []


def test_a_member_that_stops_reading_is_dropped_alone_and_finds_its_fills_on_return(floor):
    slow, slow_venue = floor.add("SLOW")
    other, _ = floor.add("OTHER", tps=100_000)
    gateway = floor.start()
    assert floor.log_on(slow)
    assert floor.log_on(other)
    slow.reads = False
    while slow_venue.logged_on:
        assert len(slow_venue.sent) < 1000
        slow_venue.report("fill", "|58=" + "x" * 100_000)
        slow_venue.send("35=1|112=pace")
        floor.until(
            lambda: 2 * len(slow_venue.of_type("0")) + 1 == len(slow_venue.sent) or not slow_venue.socket
        )
        assert floor.trades(other)
    gateway.wait_for_log("SLOW->VENUE: the member reads too slowly: over 16 MB wait for it")

    slow.reads = True
    assert floor.log_on(slow)
    settle_and_account(floor, slow, slow_venue)
    assert len(slow.business) > 160
    assert floor.trades(other)


def test_a_torn_end_is_reported_and_damage_stops_the_start_until_it_is_repaired(floor):
    member, _ = floor.add()
    floor.start()
    assert floor.log_on(member)
    assert floor.trades(member)
    floor.gateway.kill()
    floor.until_all_have_gone()
    (segment,) = segments_in(floor.state_dir)
    segment.write_bytes(segment.read_bytes() + b"\x00\x00\x01")
    floor.start().kill()
    assert f"{segment.name}: cut off a torn last record of 3 bytes" in floor.gateway.log

    flip(segment, 20)
    refusal = fixgate("run", floor.config, expect=2).stderr
    assert f"{segment.name}: the record at offset 0 is damaged" in refusal
    fixgate("repair", floor.config)
    floor.start()
    assert floor.log_on(member)
    assert floor.trades(member)


def test_damage_found_by_a_resend_logs_both_out(floor):
    member, venue = floor.add()
    gateway = floor.start()
    assert floor.log_on(member)
    assert floor.trades(member)
    assert floor.trades(member)
    (segment,) = segments_in(floor.state_dir)
    offset = next(at for at, record in records_in(segment).items() if "'delivered'" in str(record))
    flip(segment, offset + 20)
    member.send("35=2|7=1|16=0")
    floor.until_all_have_gone()
    assert gateway.wait() == 1
    assert f"{segment.name}: the record at offset {offset} is damaged" in gateway.log
    assert member.received[-1][35] == venue.received[-1][35] == "5"
    assert member.of_type("4") == []
