"""Every form in which an order can arrive. One bad entry refuses the whole message, and is named."""

import pytest

from tests.controls.market import INSTRUMENTS, refusal, report

PARTIES = "453=2|448=B|447=D|452=1|448=A|447=D|452=3"
GOOD = "55=ENI|54=1|38=100|40=2|44=10"
LIST = (
    f"35=E|66=L|394=3|68=2|73=2|11=a|67=1|{PARTIES}|{GOOD}|11=b|67=2|{PARTIES}|55=UCG|54=2|38={{}}|40=2|44=20"
)
SIDES = "549=1|550=0|552=2|54=1|11={}|38=5|54=2|11={}|38={{}}|55=UCG|40=2|44=20"
CROSS = "35=s|548=X|" + SIDES.format("a", "b")
LEGS = "555=2|600=ENI|624=1|623=1|600=UCG|624=2|623=2"
MULTILEG = f"35=AB|11=a|54=1|55=[N/A]|{LEGS}|38={{}}|40=2|44=-30"
ENTRY = "299=1|55=ENI|132=9.9|133=10.1|134=100|135=100"
OVER = "max_quantity 1,001 exceeds 1,000"

FORMS = {
    "list": (LIST, f'{OVER} in entry 2 "b"'),
    "cross": (CROSS, f'{OVER} in entry 2 "b"'),
    "cross amendment": ("35=t|548=Y|551=X|" + SIDES.format("c|41=a", "d|41=b"), f'{OVER} in entry 2 "d"'),
    "quote bid": ("35=S|117=Q|55=UCG|132=19.9|133=20.1|134={}|135=1", f"{OVER} in bid"),
    "quote offer": ("35=S|117=Q|55=UCG|132=19.9|133=20.1|134=1|135={}", f"{OVER} in offer"),
    "quote sized as an order": ("35=S|117=Q|55=UCG|38={}|133=20.1", f"{OVER} in offer"),
    "mass quote": (
        f"35=i|117=Q|{PARTIES}|296=1|302=1|295=2|{ENTRY}|299=2|55=UCG|132=19.9|133=20.1|134=1|135={{}}",
        f'{OVER} in entry 2 "UCG" offer',
    ),
    "mass quote's second set": (
        f"35=i|117=Q|296=2|302=1|304=1|295=1|{ENTRY}|302=2|304=1|295=1|299=2|55=UCG|132=19.9|134={{}}",
        f'{OVER} in entry 2 "UCG" bid',
    ),
    "mass quote's default size": (
        f"35=i|117=Q|293={{}}|294=1|296=1|302=1|295=2|{ENTRY}|299=2|55=UCG|132=19.9|133=20.1",
        f'{OVER} in entry 2 "UCG" bid',
    ),
    "request for quote": ("35=R|131=R|146=2|55=ENI|38=100|55=UCG|54=1|38={}", f'{OVER} in entry 2 "UCG"'),
    "multileg": (
        "35=AB|11=a|54=1|55=[N/A]|555=2|600=ENI|624=1|600=UCG|624=2|38={}|40=2|44=-10",
        f"{OVER} in leg 2",
    ),
    "multileg by leg quantity": (
        "35=AB|11=a|54=1|55=[N/A]|555=2|600=ENI|624=1|687=1|600=UCG|624=2|687={}|40=2|44=0",
        f"{OVER} in leg 2",
    ),
    "multileg amendment": (
        "35=AC|11=b|41=a|54=1|55=[N/A]|555=2|600=ENI|624=1|600=UCG|624=2|38={}|40=2|44=-10",
        f"{OVER} in leg 2",
    ),
}


@pytest.fixture
def link(open_link):
    return open_link(INSTRUMENTS)


@pytest.mark.parametrize(("form", "text"), FORMS.values(), ids=FORMS)
def test_the_last_entry_is_checked_like_the_first_and_a_good_message_passes_untouched(link, form, text):
    assert refusal(link, form.format(1001)) == text
    assert refusal(link, form.format(1000)) is None
    body = form.format(1000).partition("|")[2]
    assert f"|{body}|10=" in repr(link.venue.received[0])


@pytest.mark.parametrize("form", [form for form, _ in FORMS.values()], ids=FORMS)
def test_an_unreadable_number_is_caught_in_any_entry(link, form):
    assert link.verdict(form.format("1e3")) == "malformed"


@pytest.mark.parametrize("form", [LIST, CROSS])
def test_each_order_of_a_refused_message_gets_its_own_answer(link, form):
    link.member_sends(form.format(1001))
    assert [(each[11], each[54], each[39]) for each in link.member.received] == [
        ("a", "1", "8"),
        ("b", "2", "8"),
    ]


@pytest.mark.parametrize("count", ["0", "1", "3", "x", "-2", "99999999999"])
def test_a_group_count_that_is_wrong_hides_no_entry(link, count):
    assert link.verdict(LIST.format(1).replace("73=2", f"73={count}")) == "malformed"
    assert link.verdict(MULTILEG.format(1).replace("555=2", f"555={count}")) is not None


def test_a_quantity_repeated_inside_one_entry_is_refused(link):
    assert (
        refusal(link, LIST.format("1|38=99999")) == 'malformed tag 38 appears more than once in entry 2 "b"'
    )


def test_a_message_of_more_entries_than_the_limit_is_refused(link):
    entries = "|".join(f"299={number}" for number in range(5001))
    text = refusal(link, f"35=i|117=Q|296=1|302=1|295=5001|{entries}")
    assert text == "malformed group 295 holds 5,001 entries; the limit is 5,000"


def test_a_legs_quantity_is_the_orders_times_its_ratio_even_in_an_amendment_that_omits_the_legs(link):
    assert [link.verdict(MULTILEG.format(each)) for each in (501, 500)] == ["max_quantity", None]
    assert [link.verdict(f"35=AC|11={n}|41=a|38={n}") for n in (501, 499)] == ["max_quantity", None]


def test_an_order_of_a_list_is_amended_like_any_other(link):
    link.member_sends(LIST.format(5))
    link.venue_sends(report("b", symbol="UCG", side=2))
    assert link.verdict("35=G|11=c|41=b|38=1001") == "max_quantity"
    assert link.member.received[0].has("37=V-b|39=0")


@pytest.mark.parametrize(("prices", "side"), [("132=4.99|133=10", "bid"), ("132=10|133=15.01", "offer")])
def test_each_side_of_a_quote_keeps_within_the_collar(link, prices, side):
    text = refusal(link, f"35=S|117=Q|55=ENI|{prices}|134=1|135=1")
    assert (text.split()[0], text.split()[-1]) == ("price_collar", side)


@pytest.mark.parametrize("sides", ["132=0|134=0|133=10|135=1", "132=0|133=0", "134=0|135=0"])
def test_a_side_of_zero_withdraws_the_quote_and_breaks_no_limit(link, sides):
    assert link.verdict(f"35=S|117=Q|55=ENI|{sides}") is None


def test_a_request_for_quote_needs_no_size_but_a_known_instrument(link):
    sent = [f"35=R|131=R|146=1|55={symbol}" for symbol in ("ENI", "ENIX")]
    assert list(map(link.verdict, sent)) == [None, "unknown_instrument"]


def test_a_list_costs_one_slot(open_link):
    link = open_link(INSTRUMENTS, tps=2)
    sent = [LIST.format(1), f"35=D|11=c|{GOOD}", f"35=D|11=d|{GOOD}"]
    assert list(map(link.verdict, sent)) == [None, None, "rate"]
