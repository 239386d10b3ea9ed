"""Virtual time, the one source of chance, and the list of what went wrong."""

import heapq
import itertools
import random
from collections import Counter

MICROSECOND, MILLISECOND, SECOND = 1_000, 1_000_000, 1_000_000_000
MOST_EVENTS = 100_000  # some hundred times a usual run


class Restless(Exception):
    """Events keep coming, and time does not pass."""


class World:
    def __init__(self, seed, trace=None):
        self.random = random.Random(seed)
        self.now = self.began = 0  # UTC nanoseconds
        self.due = 0  # when the event in hand was to happen: the gateway may have held the clock up
        self.trace = trace
        self.broken = []
        self.tally = Counter()
        self._events = []
        self._order = itertools.count()

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *choices):
        return choices[int(self.random.random() * len(choices))]

    def between(self, least, most):
        return least + int(self.random.random() * (most - least + 1))

    def at(self, when, action, *arguments):
        heapq.heappush(self._events, (when, next(self._order), action, arguments))

    def after(self, delay, action, *arguments):
        self.at(self.now + delay, action, *arguments)

    def run_for(self, span):
        end, events = self.now + span, self._events
        while events and events[0][0] <= end:
            self.due, order, action, arguments = heapq.heappop(events)
            if order > MOST_EVENTS:
                raise Restless(f"{MOST_EVENTS:,} events by {(self.now - self.began) / SECOND:.3f} s")
            if self.due > self.now:
                self.now = self.due
            action(*arguments)
        self.now = max(self.now, end)

    def say(self, who, text):
        if self.trace:
            self.trace(f"{(self.now - self.began) / SECOND:10.6f} {who:<10} {text}")

    def count(self, what, who="fault"):
        self.tally[what] += 1
        self.say(who, what)

    def breaks(self, what, text):
        self.broken.append(f"{what}: {text}")
        self.say("BROKEN", self.broken[-1])
