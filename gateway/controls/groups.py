"""Repeating groups, read without a dictionary. As FIX has it, the tag after the count starts each entry."""

from typing import Final

from gateway.fix.message import Field, Message, whole_number
from gateway.text import quoted

MAX_ENTRIES: Final = 5_000
_MOST_FIELDS_INHERITED: Final = 64


def split(
    message: Message, count_tag: int, shared: frozenset[int], checked: frozenset[int]
) -> tuple[list[Message], str | None]:
    """The message as it would be with each entry alone, and what is wrong with the group, if anything."""
    before: list[Field] = []
    common: list[Field] = []
    entries: list[list[Field]] = []
    declared, starts_entry, after_count = 0, -1, False
    for field in message.fields():
        tag = field[0]
        if tag == count_tag:
            count = whole_number(field[1])
            if count is None:
                return [], f"tag {tag} is {quoted(field[1])}, not a count"
            declared, after_count = declared + count, count > 0
            continue
        if after_count and starts_entry < 0:
            starts_entry = tag
        after_count = False
        if tag == starts_entry:
            entries.append([field])
        elif tag in shared:
            common.append(field)
        else:
            (entries[-1] if entries else before).append(field)
    if len(entries) > MAX_ENTRIES:
        return [], f"group {count_tag} holds {len(entries):,} entries; the limit is {MAX_ENTRIES:,}"
    problem = None
    if declared != len(entries) or not entries:
        problem = f"group {count_tag} declares {declared:,} entries and holds {len(entries):,}"
    # Each entry copies these, so they are bounded. That many checked tags hold a repeat, which is refused.
    needed = [field for field in before if field[0] in checked][:_MOST_FIELDS_INHERITED]
    others = [field for field in before if field[0] not in checked][:_MOST_FIELDS_INHERITED]
    if len(common) > _MOST_FIELDS_INHERITED:
        return [], f"the tags that apply to all of group {count_tag} are repeated"
    return [message.having([*others, *needed, *entry, *common]) for entry in entries], problem
