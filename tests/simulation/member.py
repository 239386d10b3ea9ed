"""A trading engine that does not wait for answers, and notes all that it sends and hears."""

import attrs

from tests.simulation.engine import Engine
from tests.simulation.world import MILLISECOND, SECOND

MAX_QUANTITY = 1000
UNCHECKABLE = ("38=100|38=99999999", "38=1e9", "38=-5", "38=100|038=99999999")


@attrs.define
class Asked:
    kind: str
    order: str  # the ClOrdID under which its order was entered
    seq: int
    is_forbidden: bool
    place: int


class Member(Engine):
    def __init__(self, world, firm, process, says_next_expected):
        super().__init__(world, firm, firm, "VENUE", says_next_expected)
        self.process = process
        self.heartbeat = world.pick(0, 0, 2, 30, 30)
        self.asked = {}  # by ClOrdID
        self.refusals = {}  # the gateway's texts, by ClOrdID
        self.heard = []  # the venue's messages
        self._names = {}  # each order that it may yet amend or cancel, and its latest ClOrdID
        self._logon_seq = 0

    def connect(self):
        self.connection = connection = self.process.accept(self)
        if connection is None:
            self.on_disconnect()
            return
        if self.is_resetting:
            self.reset_numbers()
        self._logon_seq = self.send_logon(self.is_resetting, self.next_in)
        self.world.after(15 * SECOND, self._give_up, connection)

    def _give_up(self, connection):
        if not self.logged_on:
            self.lost(connection)

    def on_disconnect(self):
        self.world.after(self.world.pick(5, 100, 400, 1500) * MILLISECOND, self.connect)

    def on_logon(self, logon):
        if int(logon["34"]) < self.next_in:
            self.too_low(int(logon["34"]))
        else:
            self.is_resetting = False
            self.accept(logon, self._logon_seq)

    def on_message(self, message):
        text = message.get("58", "")
        if text.startswith("venue:"):
            self.heard.append(message)
        elif text.startswith("fixgate:"):
            self.refusals.setdefault(message.get("11") or message["379"], []).append(text)
            self.world.tally[f"refused as {text.split()[0].removeprefix('fixgate:')}"] += 1
            self.world.tally["given up at a resend"] += "never received" in text
        else:
            self.world.breaks("session", f"{self.name} received {message}")

    def trade(self):
        if self.is_resetting:
            return
        world, name = self.world, f"{self.name}-{len(self.asked) + 1}"
        kind = world.pick(*"DDDGGFF") if self._names else "D"
        order = name if kind == "D" else world.pick(*list(self._names)[-4:])
        body = f"11={name}|" + ("" if kind == "D" else f"41={self._names[order]}|") + "55=ENI|54=1|"
        is_forbidden = kind != "F" and world.chance(0.15)
        if kind == "F":
            del self._names[order]
            # A cancel passes whatever it says.
            body += world.pick("", "38=100|", f"38={MAX_QUANTITY + 1}|")
        else:
            self._names[order] = name
            quantity = f"38={MAX_QUANTITY + is_forbidden}"
            if is_forbidden and kind == "D" and world.chance(0.5):
                quantity = world.pick(*UNCHECKABLE)
            body += f"{quantity}|40=2|44=14.{world.between(10, 99)}|"
        self.asked[name] = Asked(kind, order, self.send(kind, body), is_forbidden, len(self.asked))
