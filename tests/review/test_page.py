"""The report as Chromium shows it."""

import pytest

from tests.recordings.logs import order
from tests.review.browser import CHROMIUM, Browser
from tests.support.process import write_config

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.close()


@pytest.fixture
def show(browser, command, tmp_path):
    """Opens a gateway's report. It must load nothing else, and its script must not fail."""
    page = tmp_path / "day.html"

    def show(gateway, *options):
        command("report", gateway, "--html", page, *options)
        browser.open(page)
        return browser

    yield show
    browser.value("0")
    assert (browser.complaints(), browser.requests()) == ([], [page.as_uri()])


@pytest.fixture
def long_day(open_link):
    """An order a minute from 09:00 to 17:00 in Milan, and one burst of 100 just after 13:00."""
    link = open_link(at="2024-06-04T07:00:00", profile="mit-base")
    for minute in range(481):
        link.member_sends(order(minute))
        link.advance(30)
        if minute == 240:
            link.member_sends(*(order(f"burst-{number}") for number in range(100)))
        link.advance(30)
    return link.gateway


def heights(page):
    """Of what was asked for and what was sent, as multiples of the budget line's."""
    asked, sent, budget = (page.rectangle(f".rate path.{name}") for name in ("asked", "sent", "budget"))
    unit = sent["bottom"] - (budget["top"] + budget["bottom"]) / 2
    return round(asked["height"] / unit, 1), round(sent["height"] / unit, 1)


def test_one_seconds_burst_keeps_its_height_on_the_whole_day_and_at_every_zoom(show, long_day):
    page = show(long_day)
    assert "mit-advance would have sufficed" in page.texts(".verdict")[0]
    assert "13:00" in page.texts(".rate text")
    assert heights(page) == (4, 1)
    for _ in range(6):
        before = page.texts("#range")
        page.click("#in")
        page.wait(f"document.getElementById('range').textContent != {before[0]!r}")
        assert heights(page) == (4, 1)


def test_dragging_zooms_and_pointing_gives_the_figures(show, long_day):
    page = show(long_day)
    burst = page.rectangle(".rate path.refused")
    x, y = burst["x"] + burst["width"] / 2, burst["y"] - 40
    page.mouse("Moved", x, y)
    page.wait("!document.getElementById('tip').hidden")
    assert page.texts("#tip")[0].split("\n")[1:] == [
        *("Asked for 100 a second", "Sent 25 a second", "Budget 25", "Refused 75")
    ]
    for kind, at in (("Pressed", x - 30), ("Moved", x), ("Released", x + 30)):
        page.mouse(kind, at, y)
    page.wait("/^12:4.* to 13:1/.test(document.getElementById('range').textContent)")
    page.click("#all")
    page.wait("document.getElementById('range').textContent.startsWith('08:')")


def test_a_bursts_link_shows_it_on_the_chart(show, long_day):
    page = show(long_day)
    assert page.texts("#bursts a") == ["13:00:30.000"]
    page.click("#bursts a")
    page.wait("document.getElementById('range').textContent.startsWith('13:00:2')")
    assert 0 < page.rectangle(".rate")["top"] < 900
    assert heights(page) == (4, 1)


def test_a_members_text_stays_text(show, open_link):
    texts = [
        "</script><script>window.broken=1</script>",
        "<img src=x onerror=window.broken=1>",
        "{{ 7*7 }}&amp;",
    ]
    link = open_link(instruments="symbol,class\nENI,share\n", sender_comp_id='"<b>M')
    link.member_sends(
        *(order(number, text) for number, text in enumerate([*texts, "\xe2\x80\xaeINE", "x" * 9999]))
    )
    page = show(link.gateway)
    assert page.texts("#by-instrument td.text") == [*texts, "\\u202eINE", "x" * 300 + "…"]
    assert page.texts(".flow h3") == ['"<b>M → VENUE']
    assert page.value("[window.broken, document.images.length, document.scripts.length]") == [None, 0, 2]
    assert page.value("document.documentElement.scrollWidth <= innerWidth")


@pytest.fixture
def market_maker(open_link):
    """ENI must be quoted from 08:50:00 to 17:35:30. It is, but for 12:00 to 13:00 and one second at 15:00."""
    instruments = "symbol,class,reference_price,role\nENEL,ftse-mib-share,7,mms\nENI,ftse-mib-share,10,mms\n"
    link = open_link(instruments, at="2024-06-04T06:00:00")
    for number, (bid, seconds) in enumerate(((10, 4 * 3600), (9, 3600), (10, 7200), (9, 1), (10, 3 * 3600))):
        link.member_sends(f"35=S|117={number}|55=ENI|132={bid}|134=2000|133=10.01|135=2000")
        link.venue_sends(f"35=AI|117={number}|55=ENI|297=0")
        link.advance(seconds)
    link.venue.drop()
    config = link.gateway.config
    write_config(
        link.gateway.folder, *config["session"], instruments="instruments.csv", as_of=config["as_of"]
    )
    return link.gateway


def test_each_obligation_has_a_timeline_that_keeps_even_a_seconds_lapse(show, market_maker):
    page = show(market_maker)
    cells = [" ".join(text.split()) for text in page.texts(".quoting td")]
    assert (cells[:4], cells[6:10]) == (
        ["ENEL mms", "0.0%", "55%", "missed"],
        ["ENI mms", "88.6%", "55%", "met"],
    )
    day, lapses = (page.rectangle(f"[data-quoting='1'] .{state}") for state in ("present", "too_wide"))
    hours = [8 + 5 / 6 + (lapses[edge] - day["left"]) / day["width"] * 8.758 for edge in ("left", "right")]
    assert hours == pytest.approx([12, 15], abs=0.1)


def test_a_broken_instrument_file_costs_only_the_obligations(show, market_maker):
    (market_maker.folder / "instruments.csv").write_text("symbol,class\nENI,shares\n")
    page = show(market_maker)
    assert (page.texts("#quoting"), page.texts(".flow h3")) == ([], ["MEMBER1 → VENUE"])


def test_a_day_without_messages_says_so(show, open_link):
    assert "No member sent a message" in show(open_link().gateway).texts("#rates")[0]


def test_the_last_of_many_charts_is_drawn_once_it_is_scrolled_to(show, open_gateway):
    gateway = open_gateway(*({"sender_comp_id": f"M{number}"} for number in range(35)))
    for link in gateway.links:
        link.log_on()
        link.member_sends(order("a"))
    page = show(gateway)
    page.click("[data-flow='34']")
    page.wait("document.querySelector(`[data-flow='34'] path.sent`)?.getBBox().height > 0")
