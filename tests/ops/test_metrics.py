"""/metrics and /healthz, and the alert rules that read them."""

import contextlib
import re
import shutil
import socket
import subprocess
import urllib.error
from pathlib import Path

import pytest
import trio

from gateway.server.scrapes import Scrapes
from gateway.server.visitors import MAX_VISITORS
from tests.support.process import PATIENCE, wait_for

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs"
ANY_PORT = "127.0.0.1:0"


def promtool(*arguments, **options):
    if shutil.which("promtool") is None:
        pytest.skip("needs promtool, from Debian's prometheus")
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_figures_are_those_of_the_trading(desk):
    member, _ = desk.add(tps=2, guard_ms=60_000)
    desk.start(metrics=ANY_PORT)
    assert desk.metric("fixgate_logged_on") == 0
    assert desk.log_on(member)
    assert [desk.trades(member) for _ in range(5)] == [True, True, False, False, False]
    desk.say("halt", "--instrument", "ENEL")
    wait_for(lambda: desk.metric("fixgate_halts") == 1)
    session = {"session": "MEMBER1->VENUE"}
    assert desk.metric("fixgate_refused_total", rule="rate", **session) == 3
    assert desk.metric("fixgate_latency_seconds_bucket", le="+Inf", **session) == 2
    for name in ("forwarded_total", "working_orders", "budget_used", "budget_limit"):
        assert desk.metric(f"fixgate_{name}", **session) == 2
    assert desk.metric("fixgate_logged_on") == 1


def test_prometheus_accepts_the_page_and_the_manual_and_alerts_use_its_names(desk):
    for number in range(9):  # more than are rendered at a time
        desk.add(f'M"{number}\\é')
    desk.start(metrics=ANY_PORT)
    page = desk.get("/metrics")
    assert page.count("\nfixgate_logged_on{") == 9
    served = set(re.findall(r"^# TYPE (fixgate_\w+)", page, re.MULTILINE))
    assert served <= set(re.findall(r"fixgate_\w+", (DOCS / "operating.md").read_text()))
    alerted = set(
        re.findall(r"fixgate_(?!obligation|redis)\w+", (DOCS / "deploy" / "alerts.yml").read_text())
    )
    assert {name.removesuffix("_bucket") for name in alerted} <= served
    promtool("check", "metrics", input=page)


def test_quoting_obligations_join_the_page_once_an_instrument_has_a_role(desk):
    desk.add()
    listed = desk.folder / "listed.csv"
    listed.write_text("symbol,class,reference_price,role\nENI,ftse-mib-share,14.5,\n")
    desk.start(metrics=ANY_PORT, instruments=listed.name)
    assert "fixgate_obligation" not in desk.get("/metrics")
    listed.write_text("symbol,class,reference_price,role\nENI,ftse-mib-share,14.5,mma\n")
    desk.say("reload")
    wait_for(lambda: "fixgate_obligation" in desk.get("/metrics"))
    page = desk.get("/metrics")
    for name in re.findall(r"fixgate_obligation\w+", (DOCS / "deploy" / "alerts.yml").read_text()):
        assert f"# TYPE {name} " in page
    assert desk.gateway.stop() == 0
    promtool("check", "metrics", input=page)


def test_the_alert_rules_are_valid_and_fire_when_they_should():
    promtool("check", "rules", DOCS / "deploy" / "alerts.yml")
    promtool("test", "rules", HERE / "alerts_test.yml")


def test_no_scraper_stalls_trading_or_keeps_another_out(desk):
    member, _ = desk.add()
    desk.start(metrics=ANY_PORT)
    assert desk.log_on(member)
    manners = [b"", b"GET /metr", b"GET /metrics HTTP/1.0\r\n\r\n", b"\x16\x03\x01", b"GET /" + b"a" * 40_000]
    with contextlib.ExitStack() as scrapers:
        for number in range(2 * MAX_VISITORS):
            sock = socket.create_connection(("127.0.0.1", desk.metrics_port), PATIENCE)
            with contextlib.suppress(ConnectionError):
                scrapers.enter_context(sock).sendall(manners[number % len(manners)])
            assert desk.trades(member)
        assert desk.get("/healthz?from=probe") == "ok\n"
    assert desk.get("/metrics", "HEAD") == ""
    for path, method, status in (("/halt", "GET", 404), ("/metrics", "POST", 405)):
        with pytest.raises(urllib.error.HTTPError) as raised:
            desk.get(path, method)
        assert raised.value.code == status


async def visit(scrapes, *paths):
    """All at once. Returns each answer's status and body, and the faults logged."""
    answers, faults = [], []

    async def get(port, path):
        async with await trio.open_tcp_stream("127.0.0.1", port) as stream:
            await stream.send_all(b"GET %s HTTP/1.0\r\n\r\n" % path)
            answer = b"".join([part async for part in stream])
            answers.append((answer[9:12], answer.partition(b"\r\n\r\n")[2]))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(scrapes.serve, listener, faults.append)
            async with trio.open_nursery() as crowd:
                for path in paths:
                    crowd.start_soon(get, listener.getsockname()[1], path)
            nursery.cancel_scope.cancel()
    return sorted(answers), faults


async def test_a_crowd_shares_one_rendering_and_a_stopping_gateway_is_unhealthy():
    renderings = []

    async def render(turns):
        renderings.append(await trio.sleep(0.3))
        return b"figures"

    answers, _ = await visit(Scrapes(render, lambda: "stopping"), b"/healthz", *[b"/metrics"] * 10)
    assert answers == [(b"200", b"figures")] * 10 + [(b"503", b"stopping\n")]
    assert len(renderings) == 1


async def test_a_fault_in_a_scrape_is_only_logged():
    async def render(turns):
        raise KeyError("gauge")

    answers, faults = await visit(Scrapes(render, lambda: None), b"/metrics", b"/healthz")
    assert (answers, faults) == ([(b"", b""), (b"200", b"ok\n")], ["a scrape failed: KeyError('gauge')"])
