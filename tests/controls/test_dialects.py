"""Each dialect's refusals are complete and in the venue's own form, and its own tags and numbers are read."""

import re

import pytest

from tests.controls.market import INSTRUMENTS, refusal, report

DIALECTS = ["fix42", "fix44", "fix50sp2", "optiq", "millennium", "sola"]
BY_ID = {"optiq": "48=1002|22=8|20020=1", "millennium": "48=1002|22=8"}

# What a validating engine needs in each answer.
REQUIRED = {
    "8": {37, 17, 150, 39, 55, 54, 151, 14, 6},
    "9": {37, 11, 41, 39, 434},
    "j": {372, 380},
    "b": {297},
    "AI": {117, 55},
    "AG": {131, 658, 146, 55},
    "3": {45},
}
# OrdRejReason, CxlRejReason, BusinessRejectReason, QuoteRejectReason.
CODES_42 = {103: range(9), 102: range(4), 380: range(6), 300: range(1, 10)}
CODES_44 = {103: [*range(16), 99], 102: [*range(7), 99], 380: range(8), 300: [*range(1, 10), 99]}
CODES_50 = {
    103: [*range(17), 18, 99],
    102: [*range(9), 18, 99],
    380: [*range(8), 18],
    300: [*range(1, 11), 99],
}
LEGAL_CODES = {"fix42": CODES_42, "sola": CODES_42, "fix44": CODES_44}


def forms(dialect, quantity=1, price=20, known=True):
    """One message of each type that the dialect checks, with the type of its refusal."""
    it = BY_ID.get(dialect, "55=UCG") if known else "55=NONE|48=9|22=8"
    price = price * 10_000 if dialect == "optiq" else price
    terms, quote = f"{it}|54=1|38={quantity}|40=2|44={price}", f"{it}|132={price}|134={quantity}"
    sides = f"552=2|54=1|11=x|38={quantity}|54=2|11=y|38={quantity}|{it}|40=2|44={price}"
    is_42 = dialect in ("fix42", "sola")
    found = {
        f"35=D|11=1|{terms}": "8",
        f"35=G|11=2|41=unknown|{terms}": "9",
        f"35=i|117=Q|296=1|302=1|295=1|299=1|{quote}": "b",
        f"35=R|131=R|146=1|{terms}": {"fix42": "j", "sola": "b"}.get(dialect, "AG"),
    }
    if dialect == "optiq":
        return found | {f"35=U67|{sides}": "8"}
    found |= {f"35=E|66=L|68=1|73=1|11=3|{terms}": "8", f"35=S|117=Q|{quote}": "b" if is_42 else "AI"}
    return found if dialect == "fix42" else found | {f"35=s|548=X|549=1|550=0|{sides}": "8"}


def assert_complete(answer, dialect):
    tags = [tag for tag, _ in answer.pairs]
    required = set(REQUIRED[answer[35]])
    if dialect in BY_ID and 55 in required:
        required ^= {55, 48, 22}
    if answer[35] == "8" and dialect in ("fix42", "sola"):
        required.add(20)
    elif dialect == "optiq" and answer[35] != "3":
        required = required - {6} | {9955}
    assert required <= set(tags), answer
    assert len(tags) == len(set(tags)), answer
    assert all(value for _, value in answer.pairs), answer
    assert 20 not in tags or dialect in ("fix42", "sola"), answer
    for tag, legal in LEGAL_CODES.get(dialect, CODES_50).items():
        assert answer[tag] is None or int(answer[tag]) in legal, answer


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("max_quantity", {"quantity": 1001}),
        ("price_collar", {"price": 31}),
        ("static_band", {"price": 22}),
        ("unknown_instrument", {"known": False}),
        ("malformed", {"quantity": "1e3"}),
    ],
)
def test_every_refusal_is_complete_and_of_its_messages_own_kind(open_link, dialect, rule, fault):
    link = open_link(INSTRUMENTS, dialect=dialect, rules={"static_band": "reject"})
    for text, answer_type in forms(dialect, **fault).items():
        assert link.verdict(text) == rule, text
        for answer in link.member.received:
            assert answer[35] == answer_type, answer
            assert_complete(answer, dialect)
    assert [link.verdict(text) for text in forms(dialect)] == [None] * len(forms(dialect))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_refusal_for_rate_looks_like_the_venues_own(open_link, dialect):
    link = open_link(dialect=dialect, tps=1)
    link.spend_budget()
    for text, answer_type in forms(dialect).items():
        assert link.verdict(text) == "rate"
        seq = link.member.next_out - 1
        expected = {"optiq": f"35=3|45={seq}|373=26", "millennium": f"35=j|45={seq}|380=0"}
        for answer in link.member.received:
            assert answer.has(expected.get(dialect, f"35={answer_type}")), answer
            assert_complete(answer, dialect)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_message_too_bare_for_its_own_answer_still_gets_one(open_link, dialect):
    link = open_link(INSTRUMENTS, dialect=dialect)
    for message_type in ("D", "G", "E", "i", "R", "ZZ"):
        assert link.verdict(f"35={message_type}|134=1") is not None
        (answer,) = link.member.received
        assert answer.has(f"35={3 if dialect == 'optiq' else 'j'}|372={message_type}")
        assert_complete(answer, dialect)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_withdrawn_order_and_its_cancel_are_both_reported_cancelled(open_link, dialect):
    link = open_link(dialect=dialect, tps=1, on_excess="queue")
    link.spend_budget()
    link.member_sends(next(iter(forms(dialect))), "35=F|11=2|41=1")
    order, cancel = link.member.received
    assert order.has("35=8|11=1|150=4|39=4|54=1|151=0|14=0")
    assert cancel.has("35=8|11=2|41=1|150=4|39=4|54=1|151=0|14=0")
    assert order[55] == cancel[55] == (None if dialect in BY_ID else "UCG")
    assert order[48] == cancel[48] == ("1002" if dialect in BY_ID else None)


def test_a_refusal_is_routed_back_to_the_desk_that_sent_the_order(open_link):
    link = open_link(max_quantity=1)
    link.member_sends("35=D|50=TRADER|57=MTA|115=CLIENT|11=a|1=ACC|55=ENI|54=1|38=2|40=1")
    assert link.member.received[0].has("57=TRADER|50=MTA|128=CLIENT|1=ACC")


def test_no_two_refusals_share_an_exec_id_even_across_a_restart(open_link):
    link = open_link(max_quantity=1)
    for _ in range(2):
        link.member_sends(*["35=D|11=a|55=ENI|54=1|38=2|40=1"] * 2)
        link.advance(0.001)
        link.gateway.restart()
        link.log_on()
    assert len(set(link.member_received(17))) == 4


@pytest.mark.parametrize(
    ("dialect", "decimals"), [("fix44", 3), ("sola", 3), ("millennium", 6), ("optiq", 9)]
)
def test_times_have_the_venues_precision(open_link, dialect, decimals):
    link = open_link(INSTRUMENTS, dialect=dialect)
    link.member_sends(next(iter(forms(dialect, 1001))))
    assert re.fullmatch(rf"20240604-09:00:00\.0{{{decimals}}}", link.member.received[0][60])


OPTIQ_ORDER = "35=D|11=1|48=1001|22=8|20020=1|{}|552=1|54=1"


def test_optiq_prices_are_scaled_by_the_instruments_decimals(open_link):
    link = open_link(INSTRUMENTS, dialect="optiq")
    assert refusal(link, OPTIQ_ORDER.format("38=4000000|40=2|44=125000")) is None
    text = refusal(link, OPTIQ_ORDER.format("38=4000000|40=2|44=125001"))
    assert text == "max_value EUR 50,000,400 exceeds 50,000,000"
    assert link.member.received[0].has("35=8|150=8|39=8|17=NA|48=1001|22=8|151=0|14=0|44=125001")
    assert link.verdict(OPTIQ_ORDER.format("38=1|40=2|44=100000.5")) == "malformed"


def test_optiq_quantities_and_fills_are_scaled_too(open_link):
    instruments = "security_id,class,reference_price,max_quantity,price_decimals,quantity_decimals\n"
    link = open_link(
        instruments + "1001,ftse-mib-share,10,5,4,2\n", dialect="optiq", rules={"dynamic_band": "reject"}
    )
    sent = [OPTIQ_ORDER.format(f"38={quantity}|40=2|44=100000") for quantity in (501, 500)]
    assert list(map(link.verdict, sent)) == ["max_quantity", None]
    link.venue_sends(report("1", "2", "F", "14=500|32=500|31=100000"))
    sent = [OPTIQ_ORDER.format(f"38=100|40=2|44={price}") for price in (103_001, 103_000)]
    assert list(map(link.verdict, sent)) == ["dynamic_band", None]


def test_optiq_cannot_read_a_price_without_the_instruments_decimals(open_link):
    link = open_link("security_id,class\n1001,share\n", dialect="optiq")
    assert "has no price_decimals" in refusal(link, OPTIQ_ORDER.format("38=1|40=2|44=100000"))


@pytest.mark.parametrize(
    ("dialect", "order"),
    [
        ("optiq", OPTIQ_ORDER.format("38=5000|40=X|44=100000|1138={}")),
        ("millennium", "35=D|11=1|48=1001|22=8|54=1|38=5000|40=2|44=10|1138={}"),
        ("sola", "35=D|11=1|55=ENI|54=1|38=5000|40=2|44=10|210={}"),
    ],
)
def test_each_venue_has_its_own_tag_for_an_icebergs_peak(open_link, dialect, order):
    link = open_link(INSTRUMENTS, dialect=dialect)
    assert [link.verdict(order.format(peak)) for peak in (9, 10, 0, 5000)] == [
        "iceberg_peak",
        None,
        None,
        None,
    ]


@pytest.mark.parametrize(
    ("dialect", "series"),
    [("sola", "167=OPT|200=202409|205=20|201={}|202=34000"), ("fix44", "541=20240920|461=O{}XXXX|202=34000")],
)
def test_an_option_is_found_by_its_class_root_and_series(open_link, dialect, series):
    instruments = "symbol,class,expiry,option_type,strike,max_quantity\n"
    instruments += "MIBO,index-option,2024-09-20,call,34000,7\nMIBO,index-option,2024-09-20,put,34000,8\n"
    link = open_link(instruments, dialect=dialect)
    named = [series.format(each) for each in ("10" if dialect == "sola" else "CP")]
    named.append(named[0].replace("34000", "34500"))
    sent = [f"35=D|11=1|55=MIBO|{each}|54=1|38=8|40=2|44=100" for each in named]
    assert list(map(link.verdict, sent)) == ["max_quantity", None, "unknown_instrument"]
