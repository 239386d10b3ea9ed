"""The five promises, judged by what the member and the venue saw. Each check yields what is wrong."""

from collections import Counter

from tests.simulation.engine import stamp
from tests.simulation.world import SECOND


def within_budget(venues, limits):
    """`limits` is each budget that has applied, and since when. A lower one binds from a second after."""
    times = sorted(at for venue in venues for at, _ in venue.arrivals)
    ends = [since for since, _ in limits[1:]] + [float("inf")]
    first = 0
    for last, at in enumerate(times):
        while at - times[first] >= SECOND:
            first += 1
        if last - first < min(limit for _, limit in limits):
            continue
        applied = [
            limit for (since, limit), end in zip(limits, ends, strict=True) if since <= at < end + SECOND
        ]
        if last - first >= max(applied):
            yield f"the venue received {last - first + 1} messages in a second, on a budget of {max(applied)}"
            return


def one_fate(member, venue):
    taken = Counter(message["11"] for message in venue.taken)
    for name in [*member.asked, *sorted((taken.keys() | member.refusals.keys()) - member.asked.keys())]:
        refusals = member.refusals.get(name, [])
        if taken[name] + len(refusals) != (name in member.asked):
            yield f"the venue acted on {name} {taken[name]} times, and the member was told {refusals}"


def all_delivered(member, venue):
    heard = [message["58"] for message in member.heard]
    if heard != venue.said:
        pairs = zip([*venue.said, "nothing"], [*heard, "nothing"], strict=False)
        said, got = next(pair for pair in pairs if pair[0] != pair[1])
        yield f"where the venue said {said}, {member.name} heard {got}"
    for message in member.heard:
        name = message["58"].rpartition(":")[2]
        if "11" in message and message["11"] not in member.asked:
            yield f"{member.name} heard of {message['11']}, which it never sent"
        if message["35"] in "3j" and message.get("45") != str(member.asked[name].seq):
            yield f"the reject of {name} points at {message.get('45')}, not {member.asked[name].seq}"


def cancels_pass(member, venue):
    taken = {message["11"] for message in venue.taken}
    for name, texts in member.refusals.items():
        asked = member.asked.get(name)
        if asked and asked.kind == "F" and (asked.order in taken or "fixgate:withdrawn" not in texts[0]):
            yield f"cancel {name} of {asked.order} was answered with {texts[0]!r}"
    cancelled = {}
    for message in venue.taken:
        asked = member.asked[message["11"]]
        if asked.order in cancelled:
            yield f"cancel {cancelled[asked.order]} overtook {message['11']}"
        if asked.kind == "F":
            cancelled[asked.order] = message["11"]
    for cancel, resting in venue.missed_cancels:
        # The venue may already hold the cancel behind a gap when the amendment that it names is given up.
        was_lost = "never received" in "".join(member.refusals.get(cancel["41"], ()))
        if member.asked[cancel["11"]].order in resting and not was_lost:
            yield f"cancel {cancel['11']} names {cancel['41']}, which the gateway kept from the venue"


def checked_and_recorded(member, venue):
    for name in sorted(venue.seen):
        if member.asked[name].is_forbidden:
            yield f"{name} is over the cap or unreadable, and was forwarded"
    for name in venue.unrecorded:
        yield f"{name} left before the journal had it"


def nothing_new_while_halted(venue, halts):
    """`halts` is the start and end of each time for which the venue's session was surely halted."""
    for since, until in halts:
        for name, sent_at in venue.orders_sent_at.items():
            if stamp(since) < sent_at < stamp(until):
                yield f"{name} was sent at {sent_at}, in a halt that began at {stamp(since)}"


OF_EACH_SESSION = {
    "promise 2": one_fate,
    "promise 3": all_delivered,
    "promise 4": cancels_pass,
    "promise 5": checked_and_recorded,
}
