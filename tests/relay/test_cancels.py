import pytest

from tests.support.virtual import ORDER

CANCEL = "35=F|11={}|41={}|55=ENI|54=1"
AMEND = "35=G|11={}|41={}|55=ENI|54=1|38={}|40=2|44=14.6"


@pytest.mark.parametrize("restarts", [0, 1, 2])
@pytest.mark.parametrize("order", ["spent-2", "placed-before-the-gateway"])
def test_a_cancel_withdraws_a_whole_chain_of_amendments_and_names_what_the_venue_knows(
    open_link, order, restarts
):
    link = open_link(tps=5, on_excess="queue", max_quantity=100)
    link.spend_budget()
    link.member_sends(AMEND.format("b", order, 90), AMEND.format("c", "b", 101), AMEND.format("d", "c", 80))
    link.member_sends(AMEND.format("other", "spent-3", 70), CANCEL.format("pull", "d"))
    rules = [(each[11], each[58].split()[0]) for each in link.member.take()]
    assert rules == [("c", "fixgate:max_quantity"), ("b", "fixgate:withdrawn"), ("d", "fixgate:withdrawn")]
    for _ in range(restarts):
        link.gateway.restart()
        link.log_on()
    link.advance(3)
    sent = [(each[11], each[41]) for each in link.venue.application()]
    assert sent == [("pull", order)] + [("other", "spent-3")] * (not restarts)


def test_a_cancel_that_waits_overnight_still_names_what_the_venue_knows(open_link):
    link = open_link(tps=1, on_excess="queue")
    link.member_sends(ORDER.format("a") + "|59=1", AMEND.format("b", "a", 90), CANCEL.format("pull", "b"))
    link.venue.drop()
    link.advance(86_400)
    link.log_on()
    assert link.venue.application()[-1].has("11=pull|41=a")


def test_a_refused_amendment_that_is_tried_again_under_its_name_is_known_by_it(open_link):
    link = open_link(max_quantity=100)
    link.member_sends(AMEND.format("b", "elsewhere", 101), AMEND.format("b", "elsewhere", 100))
    link.member_sends(CANCEL.format("pull", "b"))
    assert link.venue_received(41) == ["elsewhere", "b"]


def test_refused_amendments_that_name_each_other_do_not_hold_a_cancel_up(open_link):
    link = open_link(max_quantity=100)
    link.member_sends(AMEND.format("a", "b", 101), AMEND.format("b", "a", 101), CANCEL.format("pull", "a"))
    assert link.venue_received(11) == ["pull"]


def test_a_cancel_of_a_waiting_order_is_answered_by_the_gateway_and_neither_is_sent(open_link):
    link = open_link(tps=1, on_excess="queue")
    link.spend_budget()
    link.member_sends(ORDER.format("a"), CANCEL.format("pull", "a"))
    link.advance(3)
    assert [(each[11], each[39]) for each in link.member.received] == [("a", "4"), ("pull", "4")]
    assert link.venue.received == []


def test_a_list_cancel_withdraws_only_its_own_list(open_link):
    link = open_link(tps=1, on_excess="queue", queue_ms=9000)
    link.spend_budget()
    link.member_sends("35=E|66=L|73=1|11=listed|55=ENI|54=1|38=1|44=14", ORDER.format("a"), "35=K|66=L")
    link.advance(3)
    assert (link.member_received(11), link.venue_received(35)) == (["listed"], ["K", "D"])
