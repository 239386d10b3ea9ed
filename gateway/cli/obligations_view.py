"""What `fixgate obligations` prints."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any, Final

from gateway.cli.duties import duty_rows
from gateway.cli.output import print_json, say, table
from gateway.errors import InputError, suggest
from gateway.obligations.flow import Flow
from gateway.obligations.meter import Measure
from gateway.obligations.performance import MISSED, Performance
from gateway.obligations.states import CAUSES
from gateway.obligations.thresholds import Reading
from gateway.rulebook.universe import Universe
from gateway.text import counted, grouped, iso_time, plain, quoted
from gateway.units import SECOND, to_datetime

_RATIO_HEADERS: Final = (">Orders", ">Trades", ">By count", ">By volume")
_HEADERS: Final = (
    *("Role", ">Presence", ">Required", "Verdict", ">Slack"),
    *(f">{cause.replace('one_', 'one-').replace('_', ' ').capitalize()}" for cause in CAUSES),
)


class View:
    def __init__(
        self, measure: Measure, universe: Universe, name: str | None, thresholds: tuple[Decimal | None, ...]
    ) -> None:
        self._measure = measure
        self._calendar = universe.resolver.calendar
        self._thresholds = thresholds
        self._is_of_one = name is not None
        self._obligations = [
            (Performance.total(list(days.values())), days) for days in measure.by_obligation()
        ]
        self._others = measure.other_instruments()
        if name is not None:
            self._keep_only(name, universe)

    def _keep_only(self, name: str, universe: Universe) -> None:
        keys = {name, *(limits.key for limits in universe.named(name))}
        known = {*(total.key for total, _ in self._obligations), *self._others}
        if keys.isdisjoint(known) and not universe.named(name):
            raise InputError(f"--instrument {quoted(name)} is unknown; {suggest(name, known)}")
        self._obligations = [each for each in self._obligations if each[0].key in keys]
        self._others = {key: days for key, days in self._others.items() if key in keys}

    def as_json(self) -> dict[str, Any]:
        return {
            "days": [day.day.isoformat() for day in self._measure.days],
            "until": iso_time(self._measure.until),
            "unanswered": sum(day.unanswered for day in self._measure.days),
            "instruments": [
                {"symbol": total.symbol, "instrument": total.key, "role": total.role}
                | _presence(total)
                | self._ratios(*(each.flow for each in days.values()))
                | {"terms": {key: value for key, _, value, _, _ in duty_rows(total.duty)}}
                | {"notes": total.gaps or total.duty.notes}
                | {
                    "days": [
                        {"day": str(day), **_presence(each), **self._ratios(each.flow)}
                        for day, each in days.items()
                    ]
                }
                for total, days in self._obligations
            ],
            "other_instruments": [
                {"instrument": key}
                | self._ratios(*days.values())
                | {"days": [{"day": str(day), **self._ratios(flow)} for day, flow in days.items()]}
                for key, days in self._others.items()
            ],
        }

    def show(self) -> None:
        if not self._measure.days:
            say(
                "There is nothing to measure: the market was closed, or the journal does not cover that time."
            )
            return
        say(f"{self._period()}. The firm's own estimate: the venue's formula is not published.")
        if self._obligations:
            _section(
                ("Instrument", *_HEADERS), [(total.key, *_cells(total)) for total, _ in self._obligations]
            )
        if self._is_of_one:
            for total, days in self._obligations:
                self._show_details(total, days)
        flows = {key: sum(days.values(), Flow()) for key, days in self._flows().items()}
        if rows := [(key, *_ratio_cells(flow)) for key, flow in flows.items() if flow != Flow()]:
            _section(("Order-to-trade", *_RATIO_HEADERS), rows)
        if not (rows or self._obligations):
            say("The venue answered no order or quote.")
        notes = list(self._notes())
        for note in ["", *notes] if notes else ():
            say(note)

    def warnings(self) -> Iterator[str]:
        yield from self._measure.notes
        if unanswered := sum(day.unanswered for day in self._measure.days):
            yield f"Not counted, since no answer from the venue was seen: {counted(unanswered, 'message')}."
        for key, days in self._flows().items():
            for day, flow in days.items():
                if flow.exceeds(*self._thresholds):
                    orders, trades = counted(flow.orders, "order"), counted(flow.trades, "trade")
                    yield f"Warning: {key} is over the order-to-trade threshold on {day}: {orders}, {trades}."

    def _flows(self) -> dict[str, dict[date, Flow]]:
        obliged = {
            total.key: {day: each.flow for day, each in days.items()} for total, days in self._obligations
        }
        return obliged | self._others

    def _ratios(self, *days: Flow) -> dict[str, Any]:
        flow = sum(days, Flow())
        return {
            "order_to_trade": {
                "orders": flow.orders,
                "trades": flow.trades,
                "ordered_quantity": plain(flow.ordered),
                "traded_quantity": plain(flow.traded),
                "by_count": _text(flow.by_count),
                "by_volume": _text(flow.by_volume),
                "warning": any(day.exceeds(*self._thresholds) for day in days),
            }
        }

    def _period(self) -> str:
        days, until = self._measure.days, self._measure.until
        first, last = days[0].day, days[-1].day
        period = f"{first} to {last}, {counted(len(days), 'trading day')}" if len(days) > 1 else str(first)
        if until < self._calendar.end_of(last):
            period += f", up to {to_datetime(until).astimezone(self._calendar.zone):%H:%M:%S} in Milan"
        return period

    def _show_details(self, total: Performance, days: dict[date, Performance]) -> None:
        _section(("Obligation", "Value", "Source"), [row[1:2] + row[3:] for row in duty_rows(total.duty)])
        if len(days) > 1:
            rows = [(day, *_cells(each)[1:], *_ratio_cells(each.flow)) for day, each in days.items()]
            _section(("Day", *_HEADERS[1:], *_RATIO_HEADERS), rows)

    def _notes(self) -> Iterator[str]:
        named: dict[str, list[str]] = {}
        for total, days in self._obligations:
            notes = list(total.gaps or total.duty.notes)
            if total.stressed:
                relief = "with" if total.duty["stress_relief"] else "without"
                notes.append(f"stressed for {_duration(_stressed(total))}, {relief} relief")
            if len(days) > 1 and (missed := sum(each.verdict == MISSED for each in days.values())):
                notes.append(f"missed on {counted(missed, 'day')}; --instrument shows each")
            for note in notes:
                named.setdefault(note, []).append(total.key)
        for note, keys in named.items():
            more = f" and {len(keys) - 5:,} more" if len(keys) > 5 else ""
            yield f"{', '.join(keys[:5])}{more}: {note}"


def show_thresholds(readings: list[Reading], as_json: bool) -> None:
    described = [
        {
            "symbol": each.symbol,
            "price_move_pct": plain(Decimal(f"{each.move_percent:.2f}")),
            "price_threshold_pct": _text(each.move_threshold),
            "turnover_times": plain(Decimal(f"{each.turnover_times:.2f}")),
            "turnover_threshold_times": _text(each.turnover_threshold),
            "met": each.met,
        }
        for each in readings
    ]
    if as_json:
        print_json({"instruments": described})
        return
    verdicts: dict[object, str] = {True: "both exceeded", False: "not met", None: "none in the rulebook"}
    rows = [(*list(each.values())[:-1], verdicts[each["met"]]) for each in described]
    print(table(("Instrument", ">Move, %", ">Threshold", ">Turnover, times", ">Threshold", "Stress"), rows))


def _section(headers: tuple[str, ...], rows: list[Any]) -> None:
    say()
    print(table(headers, rows))


def _presence(performance: Performance) -> dict[str, Any]:
    slack = performance.slack
    return {
        "presence_pct": _text(performance.presence_pct),
        "required_pct": _text(performance.required_pct),
        "met": performance.met,
        "reachable": None if slack is None else slack >= 0,
        "slack_seconds": None if slack is None else _seconds(slack),
        "obliged_seconds": _seconds(performance.obliged),
        "present_seconds": _seconds(performance.present),
        "remaining_seconds": _seconds(performance.remaining),
        "stressed_seconds": _seconds(_stressed(performance)),
        "lost_seconds": {cause.value: _seconds(time) for cause, time in performance.lost.items()},
    }


def _cells(performance: Performance) -> tuple[str | None, ...]:
    percents = (performance.presence_pct, performance.required_pct)
    slack = performance.slack
    return (
        performance.role,
        *(None if percent is None else f"{percent}%" for percent in percents),
        performance.verdict or ("exempt" if performance.duty.exemption else "unknown"),
        None if slack is None else _duration(slack),
        *(_duration(time) if time else None for time in performance.lost.values()),
    )


def _ratio_cells(flow: Flow) -> tuple[object, ...]:
    ratios = (flow.by_count, flow.by_volume)
    return flow.orders, flow.trades, *(None if ratio is None else grouped(ratio) for ratio in ratios)


def _stressed(performance: Performance) -> int:
    return sum(end - start for start, end in performance.stressed)


def _text(number: Decimal | None) -> str | None:
    return None if number is None else plain(number)


def _seconds(time: int) -> float:
    return round(time / SECOND, 3)


def _duration(time: int) -> str:
    minutes, seconds = divmod(round(abs(time) / SECOND), 60)
    return f"{'-' if time < 0 else ''}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
