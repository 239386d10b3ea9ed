"""The window's promise, for any pattern of arrivals: never over the budget, and next to nothing wasted."""

from itertools import accumulate, count

from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.controls.window import Window
from tests.support.virtual import ORDER, VirtualGateway, session_table
from tests.support.wire import SECOND, busiest_second

MILLISECOND = SECOND // 1000
EDGES = [0, 1, SECOND - 1, SECOND, SECOND + 1, 5 * SECOND]
GAPS = st.sampled_from(EDGES) | st.integers(0, 20 * MILLISECOND) | st.integers(0, 2 * SECOND)


def send(window, now):
    fits = window.has_room(now)
    if fits:
        window.take()
        window.hand_over(1, now)
    return fits


@given(st.integers(1, 12), st.lists(GAPS, max_size=120))
def test_a_message_fits_exactly_when_the_last_second_holds_fewer_than_the_budget(limit, gaps):
    window, sent = Window("test", limit, SECOND), []
    for now in accumulate(gaps):
        expected = sum(now - at <= SECOND for at in sent) < limit
        assert send(window, now) == expected
        sent += [now] * expected
    assert busiest_second(sent) <= limit


@given(st.integers(1, 12), st.lists(GAPS, min_size=1, max_size=40), st.integers(0, 40))
def test_the_time_promised_to_a_waiting_message_is_when_it_goes(limit, gaps, ahead):
    window = Window("test", limit, SECOND)
    for now in accumulate(gaps):
        send(window, now)
    promised = window.opens_at(now, ahead)
    for _ in range(ahead + 1):
        opens = window.opens_at(now)
        assert opens == now or not window.has_room(opens - 1)
        now = opens
        assert send(window, now)
    assert 0 <= now - promised <= ahead // limit  # a nanosecond for each lap


STEPS = st.lists(
    st.tuples(st.sampled_from(["orders", "orders", "cancels", "stall"]), st.integers(1, 9), GAPS), max_size=14
)


@settings(max_examples=40)
@given(
    st.integers(1, 8), st.sampled_from(["reject", "queue"]), st.sampled_from([0, 10]), st.booleans(), STEPS
)
def test_the_venue_never_sees_more_than_the_budget_and_every_message_has_one_fate(
    tmp_path_factory, tps, on_excess, guard_ms, reserves, steps
):
    keys = {"tps": tps, "on_excess": on_excess, "guard_ms": guard_ms, "cancel_reserve": reserves * (tps // 2)}
    gateway = VirtualGateway(tmp_path_factory.mktemp("window"), {"session": [session_table(**keys)]})
    link, names, cancels = gateway.links[0], count(), []
    link.log_on()
    for what, many, gap in steps:
        if what == "stall":
            link.venue.stall(not link.venue.socket.stalled)
        elif what == "orders":
            link.member_sends(*(ORDER.format(next(names)) for _ in range(many)))
        else:
            cancels += [str(next(names)) for _ in range(many)]
            link.member_sends(*(f"35=F|11={name}|41=earlier|55=ENI|54=1" for name in cancels[-many:]))
        link.advance(gap / SECOND)
    link.venue.stall(False)
    link.advance(200)
    gateway.state.journal.close()
    assert busiest_second(each.at for each in link.venue.application()) <= tps
    assert sorted(map(int, link.venue_received(11) + link.member_received(11))) == list(range(next(names)))
    assert [each[11] for each in link.venue.of_type("F")] == cancels


@settings(max_examples=5)
@given(st.integers(1, 20), st.sampled_from(["reject", "queue"]), st.randoms(use_true_random=True))
def test_a_flooded_session_gets_at_least_98_percent_of_its_budget(tmp_path_factory, tps, on_excess, random):
    """Measured from the first send to the last whole window's, so that the opening burst earns nothing."""
    session = session_table(tps=tps, on_excess=on_excess)
    gateway = VirtualGateway(tmp_path_factory.mktemp("flood"), {"session": [session]})
    link, names, end = gateway.links[0], count(), gateway.time + 3.2 * SECOND
    link.log_on()
    while gateway.time < end:
        link.member_sends(*(ORDER.format(next(names)) for _ in range(random.randint(1, 2))))
        link.advance(random.uniform(0, 0.01))
    gateway.state.journal.close()
    times = [each.at for each in link.venue.application()]
    assert busiest_second(times) == tps
    assert 3 * SECOND / (times[3 * tps] - times[0]) >= 0.98
