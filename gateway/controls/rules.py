"""What the gateway does when a rule fires, and how it says so."""

import enum
from typing import Final

import attrs

from gateway.rulebook.rule_names import Rule as Rule


class Action(enum.StrEnum):
    REJECT = "reject"
    WARN = "warn"
    OFF = "off"


_WARN_BY_DEFAULT: Final = (Rule.STATIC_BAND, Rule.DYNAMIC_BAND, Rule.MARKET_CLOSED)

# A withdrawal is the member's own doing, so it has no setting.
DEFAULT_ACTIONS: Final[dict[Rule, Action]] = {
    rule: Action.WARN if rule in _WARN_BY_DEFAULT else Action.REJECT
    for rule in Rule
    if rule is not Rule.WITHDRAWN
}


@attrs.frozen
class Breach:
    rule: Rule
    detail: str

    @property
    def text(self) -> str:
        return f"fixgate:{self.rule} {self.detail}"
