"""An amendment is checked as the order that it would become, and its refusal tells the true status."""

import pytest

from tests.controls.market import INSTRUMENTS, refusal, report

ORDER = "35=D|11=a|55=ENI|54=1|38=4000000|40=2|44=10"
TOO_BIG = "35=G|11=big|41=a|38=9000000"


@pytest.fixture
def link(open_link):
    link = open_link(INSTRUMENTS)
    link.member_sends(ORDER)
    return link


@pytest.mark.parametrize("names_it", ["41=a", "37=V-a"])
@pytest.mark.parametrize(
    ("on", "beyond", "rule"),
    [
        ("44=12.5", "44=12.51", "max_value"),
        ("38=5000000", "38=5000001", "max_value"),
        ("111=10", "111=9", "iceberg_peak"),
        ("44=5", "44=4.99", "price_collar"),
    ],
)
def test_what_an_amendment_leaves_out_is_taken_from_the_order(link, names_it, on, beyond, rule):
    link.venue_sends(report("a"))
    assert link.verdict(f"35=G|11=b|{names_it}|{beyond}") == rule
    assert link.verdict(f"35=G|11=c|{names_it}|{on}") is None


def test_an_iceberg_cannot_be_shrunk_below_its_least_value(open_link):
    link = open_link(INSTRUMENTS)
    link.member_sends(ORDER + "|111=10")
    assert [link.verdict(f"35=G|11={n}|41=a|38={n}") for n in (999, 1000)] == ["iceberg_value", None]


def test_naming_a_looser_instrument_does_not_loosen_the_order(open_link):
    link = open_link(INSTRUMENTS)
    link.member_sends("35=D|11=a|55=UCG|54=1|38=1|40=2|44=15")
    assert link.verdict("35=G|11=b|41=a|55=ENI|54=1|38=1001|40=2|44=15") == "max_quantity"


def test_an_amendment_that_names_two_orders_must_suit_both(link):
    link.member_sends("35=D|11=small|55=ENI|54=1|38=1|40=2|44=10")
    link.venue_sends(report("a"), report("small"))
    assert link.verdict("35=G|11=b|41=small|37=V-a|44=13") == "max_value"


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (None, "max_value"),
        ("35=9|37=V-a|11=b|41=a|39=0|434=2", "max_value"),
        ("35=j|45=3|372=G|380=0|58=no", "max_value"),
        ("35=8|37=V-a|11=b|41=a|17=E|150=5|39=0|55=ENI|54=1|14=0", None),
    ],
    ids=["unanswered", "rejected", "bounced", "accepted"],
)
def test_a_reduction_counts_only_once_the_venue_has_accepted_it(link, answer, verdict):
    link.venue_sends(report("a"))
    link.member_sends("35=G|11=b|41=a|38=100")
    if answer:
        link.venue_sends(answer)
    assert link.verdict("35=G|11=c|37=V-a|44=13") == verdict


@pytest.mark.parametrize(("rejected", "verdict"), [(False, "max_value"), (True, None)])
def test_an_increase_counts_until_the_venue_has_rejected_it(link, rejected, verdict):
    link.venue_sends(report("a"))
    link.member_sends("35=G|11=b|41=a|38=5000000")
    if rejected:
        link.venue_sends("35=9|37=V-a|11=b|41=a|39=0|434=2")
    assert link.verdict("35=G|11=c|41=a|44=12") == verdict


def test_the_venues_own_restatement_changes_the_order(link):
    link.venue_sends(report("a"), report("a", "0", "D", "38=100|14=0"))
    assert link.verdict("35=G|11=b|41=a|44=13") is None


def test_an_order_placed_before_the_gateway_is_learnt_from_its_report(open_link):
    link = open_link(INSTRUMENTS)
    assert refusal(link, "35=G|11=b|41=old|55=ENI|44=13") == "malformed no quantity is given"
    link.venue_sends(report("old", "0", "I", "38=4000000|40=2|44=10|14=0"))
    assert [link.verdict(f"35=G|11={price}|41=old|44={price}") for price in (13, 12)] == ["max_value", None]


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ([], "37=NONE|39=A"),
        ([report("a")], "37=V-a|39=0"),
        ([report("a"), report("a", "1", "F", "14=5|32=5|31=10")], "37=V-a|39=1"),
        ([report("a"), report("a", "2", "F", "14=4000000|32=4000000|31=10")], "37=V-a|39=2"),
        ([report("a"), report("a", "4")], "37=V-a|39=4"),
        ([report("a", "8")], "39=8"),
        ([report("a"), "35=9|37=NONE|11=x|41=a|39=8|434=1"], "37=V-a|39=0"),
    ],
)
@pytest.mark.parametrize("restarts", [False, True])
def test_the_refusal_carries_the_orders_present_status(link, reports, expected, restarts):
    link.venue_sends(*reports)
    if restarts:
        link.gateway.restart()
        link.log_on()
    assert link.verdict(TOO_BIG) == "max_value"
    assert link.member.received[0].has(f"35=9|11=big|41=a|434=2|{expected}")


def test_a_duplicates_rejection_does_not_end_the_first_order(link):
    link.venue_sends(report("a"))
    link.member_sends("35=D|11=a|55=ENI|54=1|38=1|40=2|44=10")
    link.venue_sends("35=8|37=NONE|11=a|17=E|150=8|39=8|103=6|55=ENI|54=1|14=0")
    assert link.verdict("35=G|11=b|41=a|44=13") == "max_value"
    assert link.member.received[0].has("37=V-a|39=0")


def test_an_amendment_of_an_unknown_order_is_refused_as_unknown(open_link):
    link = open_link(INSTRUMENTS)
    assert link.verdict(TOO_BIG) == "unknown_instrument"
    assert link.member.received[0].has("37=NONE|39=8")


def test_on_sola_an_amendment_gives_what_is_left_to_fill(open_link):
    link = open_link(INSTRUMENTS, dialect="sola")
    link.member_sends("35=D|11=a|55=FIB|54=1|38=400|40=2|44=30000")
    link.venue_sends(report("a", "1", rest="14=300|32=300|31=30000", symbol="FIB"))
    assert [link.verdict(f"35=G|11={left}|41=a|38={left}") for left in (201, 200)] == ["max_quantity", None]


@pytest.mark.parametrize(
    ("named", "status"),
    [("45=2|372=D", "8"), ("372=D|379=a", "8"), ("372=H|379=a", "A"), ("372=D|379=other", "A")],
    ids=["by number", "by ClOrdID", "its status request", "another order"],
)
def test_an_order_ends_with_a_business_reject_that_names_it(link, named, status):
    link.venue_sends(f"35=j|{named}|380=0|58=no")
    assert link.member.received[-1].has(f"35=j|{named}")
    assert link.verdict("35=G|11=b|41=a|38=99999999") == "max_value"
    assert link.member.received[-1].has(f"35=9|39={status}")
