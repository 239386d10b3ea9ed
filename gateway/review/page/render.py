"""A day as one HTML page that needs no other file and no network."""

import base64
import hashlib
from bisect import bisect_right
from datetime import date, datetime, tzinfo
from importlib import resources
from typing import Any, Final

import jinja2
from markupsafe import Markup

from gateway import __version__
from gateway.histogram import Histogram
from gateway.obligations.states import CAUSES
from gateway.review.day import Day
from gateway.review.quoting import MOST_LISTED
from gateway.review.rates import Flow, finest_step, series
from gateway.review.summary import Figures, latency_of, waits_of
from gateway.text import counted, printable
from gateway.units import MILLISECOND, from_datetime, to_datetime

_LONGEST_TEXT: Final = 300
_BAR_EDGES: Final = [0, *(lead * 10**power for power in range(4, 13) for lead in (1, 2, 5))]  # from 10 µs


def render(day: Day, flows: list[Flow], summary: Figures, quoting: list[Figures], zone: tzinfo) -> str:
    step = finest_step(flows)
    lists = [times for flow in flows for times in (flow.asked, flow.sent, sorted(flow.refused()))]
    edges = [at for times in lists for at in times[:1] + times[-1:]]
    edges += [utc for utc, _ in day.actions] + [at for each in quoting for at in each["hours"] or ()]
    sessions = list(day.sessions.values())
    data = {
        "zone": str(zone),
        "step": step // MILLISECOND,
        "from": min(edges, default=day.query.span.since) // MILLISECOND,
        "to": max(edges, default=day.query.span.until) // MILLISECOND,
        "flows": [series(flow, step) for flow in flows],
        "actions": [(_since_1970(each["time"]), _text(each["action"])) for each in summary["actions"]],
        "causes": CAUSES,
        "quoting": [each["timeline"] for each in quoting],
    }
    script = _source("report.js")
    return (
        _environment(zone)
        .from_string(_source("report.html"))
        .render(
            summary | {"day": date.fromisoformat(summary["day"])},
            data=data,
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            style=Markup(_source("report.css")),
            version=__version__,
            firings=day.firings,
            notes=day.notes,
            note_count=day.note_count,
            quiet=sorted(day.sessions.keys() - {flow.name for flow in flows}),
            quoting=quoting,
            most_listed=MOST_LISTED,
            wait_bars=_bars(waits_of(sessions)),
            latency_bars=_bars(latency_of(sessions)),
        )
    )


def _environment(zone: tzinfo) -> jinja2.Environment:
    def clock(time: str | int, decimals: int = 0) -> str:
        moment = datetime.fromisoformat(time) if isinstance(time, str) else to_datetime(time)
        return f"{moment.astimezone(zone):%H:%M:%S.%f}"[: 9 + decimals].rstrip(".")

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_text,
    )
    environment.filters.update(
        clock=clock,
        counted=counted,
        duration=_duration,
        n="{:,}".format,
        session=lambda name: name.replace("->", " → ", 1),
        since_1970=_since_1970,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _source(name: str) -> str:
    return (resources.files(__package__) / name).read_text("utf-8")


def _text(value: Any) -> Any:
    """Escaping alone would let a member's text be endless, or turn the text after it round."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return printable(value[:_LONGEST_TEXT]) + "…" * (len(value) > _LONGEST_TEXT)
    return value


def _since_1970(time: str) -> int:
    return from_datetime(datetime.fromisoformat(time)) // MILLISECOND


def _duration(milliseconds: float) -> str:
    for unit, size, below in (("µs", 0.001, 1), ("ms", 1, 1000), ("s", 1000, 120_000), ("min", 60_000, 1e18)):
        if milliseconds < below:
            figure = milliseconds / size
            return f"{figure:.3g} {unit}" if figure < 100 else f"{figure:,.0f} {unit}"
    return "never"


def _bars(histogram: Histogram) -> list[tuple[float, float, int]]:
    """The edges of each bar in milliseconds, and its count."""
    counts: dict[int, int] = {}
    for duration, count in histogram:
        bar = min(bisect_right(_BAR_EDGES, duration), len(_BAR_EDGES) - 1)
        counts[bar] = counts.get(bar, 0) + count
    bars = range(min(counts), max(counts) + 1) if counts else ()
    return [
        (_BAR_EDGES[bar - 1] / MILLISECOND, _BAR_EDGES[bar] / MILLISECOND, counts.get(bar, 0)) for bar in bars
    ]
