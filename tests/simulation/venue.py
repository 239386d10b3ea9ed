"""A venue that answers each message once, fills when told to, and notes all that it gets and says."""

import attrs

from tests.simulation.engine import ADMINISTRATIVE, Engine


@attrs.define
class Resting:
    first_name: str
    name: str
    filled: int = 0


def is_the_gateways(message):
    return message["11"].isdigit()


class Venue(Engine):
    def __init__(self, world, firm, disk, says_next_expected):
        super().__init__(world, f"V/{firm}", "VENUE", firm, says_next_expected)
        self.disk = disk
        self.refuses_next_logon = False
        self.takes_mass_cancels = world.chance(0.7)
        self.names_the_mass_cancel = world.chance(0.5)  # in each order's report, as Millennium does
        self.orders_sent_at = {}  # the SendingTime of each order and amendment that was no resend
        self.arrivals = []  # the time and type of each application message, duplicates included
        self.unrecorded = []  # those that left the gateway before its disk had them
        self.seen = set()
        self.taken = []  # the messages that it acted on, in order
        self.said = []  # the Text of each of its own
        self.resting = {}  # by ClOrdID
        self.missed_cancels = []  # they named nothing that it had seen, though their order was resting

    def connected(self, connection):
        self.lost(self.connection)
        self.connection = connection

    def on_disconnect(self):
        pass

    def on_logon(self, logon):
        resets, seq = logon.get("141") == "Y", int(logon["34"])
        if self.refuses_next_logon:
            self.refuses_next_logon = False
            self.world.count("Logon refused")
            self.send("5", "58=not now|")
            self.lost(self.connection)
            return
        if resets:
            self.reset_numbers()
        if seq < self.next_in:
            self.too_low(seq)
            return
        self.heartbeat = int(logon["108"])
        self.accept(logon, self.send_logon(resets, self.next_in + (seq == self.next_in)))

    def on_arrival(self, message, wire, recorded):
        if message["35"] not in ADMINISTRATIVE:
            self.arrivals.append((self.world.due, message["35"]))
            is_resend = "43" in message
            if not is_the_gateways(message):
                self.seen.add(message["11"])
            if message["35"] in "DG" and not is_resend:
                self.orders_sent_at[message["11"]] = message["52"]
            self.world.tally["resent to the venue"] += is_resend
            proof = f"\x0111={message['11']}\x01".encode() if is_resend else wire
            if self.disk.written.find(proof, 0, recorded) < 0:
                self.unrecorded.append(message["11"])

    def on_message(self, message):
        kind = message["35"]
        if kind == "3":
            self.world.breaks("session", f"{self.name} received {message}")
            return
        if is_the_gateways(message):
            self._cancel_for_halt(message)
            return
        self.taken.append(message)
        name = message["11"]
        if kind != "F" and self.world.chance(0.06):
            self.world.count("rejected by the venue", self.name)
            self._say(self.world.pick("3", "j"), f"45={message['34']}|372={kind}|", name)
        elif kind == "D":
            self.resting[name] = Resting(name, name)
            self._report(self.resting[name], "0", "0")
        elif (order := self.resting.pop(message["41"], None)) is None:
            if kind == "F" and message["41"] not in self.seen:
                self.missed_cancels.append((message, {each.first_name for each in self.resting.values()}))
            self._say("9", f"37=NONE|11={name}|41={message['41']}|39=8|434={1 + (kind == 'G')}|", name)
        else:
            order.name = name
            if kind == "G":
                self.resting[name] = order
            self._report(order, *("44" if kind == "F" else ("5", "01"[order.filled > 0])), message["41"])

    def _cancel_for_halt(self, cancel):
        """Only its reports on orders are for the member."""
        name, is_mass = cancel["11"], cancel["35"] == "q"
        self.world.count("mass cancels for a halt" if is_mass else "single cancels for a halt", self.name)
        if is_mass and self.takes_mass_cancels:
            self.send("r", f"11={name}|37=M|530={cancel['530']}|531={cancel['530']}|")
            for was in list(self.resting):
                order = self.resting.pop(was)
                order.name = name if self.names_the_mass_cancel else was
                self._report(order, "4", "4", was)
        elif is_mass:
            self.send(self.world.pick("3", "j"), f"45={cancel['34']}|372=q|")
        elif (order := self.resting.pop(cancel["41"], None)) is not None:
            order.name = name
            self._report(order, "4", "4", cancel["41"])
        else:
            self.send("9", f"37=NONE|11={name}|41={cancel['41']}|39=8|434=1|")

    def fill(self):
        if self.resting and not self.is_resetting:
            order = self.world.pick(*self.resting.values())
            order.filled += 500
            if order.filled == 1000:
                del self.resting[order.name]
            self._report(order, "F", "2" if order.filled == 1000 else "1", more="32=500|31=14.5|")

    def _report(self, order, exec_type, status, was=None, more=""):
        names = f"37=V{order.first_name}|11={order.name}|" + (f"41={was}|" if was else "")
        state = f"17={len(self.said)}|150={exec_type}|39={status}|55=ENI|54=1|14={order.filled}|6=0|{more}"
        self._say("8", names + state, order.name)

    def _say(self, kind, body, about):
        self.said.append(f"venue:{len(self.said)}:{about}")
        self.send(kind, f"{body}58={self.said[-1]}|")
