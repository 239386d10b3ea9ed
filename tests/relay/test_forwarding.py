from tests.support.virtual import ORDER

ENI = "symbol,class,reference_price\nENI,ftse-mib-share,14.5\n"


def test_a_cancel_goes_first_once_the_budget_reopens(open_link):
    link = open_link(tps=5, on_excess="queue")
    link.spend_budget()
    link.member_sends(ORDER.format("late"))
    link.member_sends("35=F|11=pull|41=spent-2|55=ENI|54=1")
    link.advance(seconds=1.02)
    assert link.venue_received(11) == ["pull", "late"]


def test_a_refusal_leaves_no_hole_in_either_sequence_even_after_a_restart(open_link):
    link = open_link(ENI)
    link.member_sends("35=D|11=big|55=ENI|54=1|38=4000000|40=2|44=13", ORDER.format("small"))
    assert link.member_received(58) == ["fixgate:max_value EUR 52,000,000 exceeds 50,000,000"]
    link.gateway.restart()
    link.log_on()
    link.member_sends(ORDER.format("after"))
    assert [(each[35], each[34]) for each in link.venue.received] == [("D", "2"), ("A", "3"), ("D", "4")]
    assert [(each[35], each[34]) for each in link.member.received] == [("8", "2"), ("A", "3")]
