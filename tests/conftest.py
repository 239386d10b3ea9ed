import os
from datetime import date
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from gateway import native
from tests.support.virtual import A_TRADING_MORNING, VirtualGateway, session_table

SHARED = Path(__file__).parents[2] / "shared"

# The notices and recordings are other people's, so the tests that read them exist only where they do.
collect_ignore_glob = [] if SHARED.is_dir() else ["*/test_shared_*.py"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--build", help="stop unless this is the build of fixgate under test")


def pytest_configure(config):
    if config.getoption("--build") not in (None, native.BUILD):
        raise pytest.UsageError(f"the build under test is {native.BUILD}")


def pytest_report_header():
    return f"fixgate: {native.BUILD}"


@pytest.fixture
def shared():
    return SHARED


@pytest.fixture
def open_gateway(tmp_path):
    """A gateway on virtual time. `instruments` is the file's text; other keywords are top-level keys."""
    opened = []

    def open_gateway(*sessions, instruments=None, at=A_TRADING_MORNING, **top):
        folder = tmp_path / f"gateway-{len(opened)}"
        folder.mkdir()
        config = {
            "as_of": date.fromisoformat(at[:10]),
            "session": [session_table(**each) for each in sessions],
        }
        if instruments is not None:
            (folder / "instruments.csv").write_text(instruments)
            config["instruments"] = "instruments.csv"
        opened.append(VirtualGateway(folder, config | top, at))
        return opened[-1]

    yield open_gateway
    for gateway in opened:
        gateway.state.journal.close()


@pytest.fixture
def open_link(open_gateway):
    """One session, logged on. Other keywords are keys of its [[session]] table."""

    def open_link(instruments=None, at=A_TRADING_MORNING, top=None, logon="35=A|98=0|108=0", **session):
        link = open_gateway(session, instruments=instruments, at=at, **top or {}).links[0]
        if logon:
            link.log_on(logon)
            link.member.take()
            link.venue.take()
        return link

    return open_link


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_if_skipped((yield))


def fail_if_skipped(report):
    if report.skipped and os.environ.get("FIXGATE_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"no test may skip here: {report.longrepr}"
    return report
