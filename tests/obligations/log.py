"""A FIX log, written as a market maker would tell its day. Times are Milan's."""

import itertools
from collections import Counter

from tests.rulebook.desk import in_milan, row
from tests.support.wire import frame, stamp, utc, with_header

DAY = "2024-06-04"
HOUR, MINUTE = 3600, 60
# EUR 10,000 a side within 0.5%, for 55% of 08:50:00 to 17:35:30.
ENI = {"ENI": row("ftse-mib-share", 10, role="mms")}
ALL_DAY = 8 * HOUR + 45 * MINUTE + 30
BUY, SELL = 1, 2


def lost(result):
    return {cause: seconds for cause, seconds in result["lost_seconds"].items() if seconds}


class Log:
    def __init__(self, day, begin_string="FIX.4.4"):
        self.day = day
        self.member = "MEMBER1"
        self._begin_string = begin_string
        self._wires = []
        self._numbers = Counter()
        self._ids = itertools.count(1)

    def sends(self, clock, text):
        return self._add(clock, text, self.member, "VENUE")

    def receives(self, clock, text):
        return self._add(clock, text, "VENUE", self.member)

    def quote(self, clock, bid="9.99", offer="10.01", size=2000, symbol="ENI", status=0):
        name = f"Q{next(self._ids)}"
        sides = [f"132={bid}|134={size}" if bid else "", f"133={offer}|135={size}" if offer else ""]
        self.sends(clock, "|".join(filter(None, [f"35=S|117={name}|55={symbol}", *sides])))
        self.receives(clock, f"35=AI|117={name}|55={symbol}|297={status}")
        return name

    def order(self, clock, side, price, size=2000, symbol="ENI", extra=""):
        name = f"O{next(self._ids)}"
        terms = f"11={name}|55={symbol}|54={side}|38={size}|40=2|44={price}{extra}"
        self.sends(clock, f"35=D|{terms}")
        self.receives(clock, f"35=8|37=V{name}|150=0|39=0|{terms}|14=0|151={size}")
        return name

    def cancel(self, clock, name):
        self.sends(clock, f"35=F|11=C{name}|41={name}")
        self.receives(clock, f"35=8|37=V{name}|150=4|39=4|11=C{name}|41={name}|151=0")

    def fill(self, clock, name, side, size, leaves, symbol="ENI", price=10):
        report = f"35=8|37=V{name}|150=F|39={1 if leaves else 2}|11={name}|55={symbol}|54={side}"
        self.receives(clock, f"{report}|32={size}|31={price}|151={leaves}")

    def status(self, clock, fields, symbol="ENI"):
        self.receives(clock, f"35=f|55={symbol}|{fields}")

    def write(self, path):
        path.write_bytes(b"\n".join(self._wires))
        return path

    def _add(self, clock, text, sender, target):
        self._numbers[sender, target] += 1
        number = self._numbers[sender, target]
        header = {"34": number, "49": sender, "56": target, "52": stamp(utc(in_milan(self.day, clock)))}
        self._wires.append(frame(with_header(text, header), self._begin_string))
        return number
