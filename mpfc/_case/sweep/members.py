"""The members of a sweep: every combination of the varied values, which stay the text as typed."""

import hashlib
import itertools
import math
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from mpfc._case import document

MOST = 1000
_LONGEST_NAME = 120
_PARTS = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)  # quoted text, or a letter


class Member(NamedTuple):
    number: int
    folder: str
    values: dict[str, str]  # by key

    @property
    def overrides(self) -> dict[str, Any]:
        return {key: document.parse_value(key, text) for key, text in self.values.items()}

    def __str__(self) -> str:
        values = ", ".join(f"{key}={text}" for key, text in self.values.items())
        return f"member {self.number} ({values})"


def of(varied: Sequence[str], fixed: Collection[str]) -> list[Member]:
    """From KEY=A,B,… for each key, the last of which changes fastest. No key may be `fixed`."""
    lists: dict[str, list[str]] = {}
    for setting in varied:
        key, values = _parsed(setting)
        for earlier in (*map(document.tidy_dotted, fixed), *lists):
            if earlier == key and key in lists:
                raise ValueError(f"{key} is varied twice; give all its values in one list")
            if earlier == key:
                raise ValueError(f"{key} is both varied and set; leave one out")
            if earlier.startswith(f"{key}."):
                raise ValueError(f"the values of {key} would replace {earlier}; put it in them")
        lists[key] = values
    if (count := math.prod(map(len, lists.values()))) > MOST:
        raise ValueError(
            f"the sweep has {count:,} members, and at most {MOST:,} are allowed; split it"
        )
    rows = (dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values()))
    return [Member(number, _folder(values), values) for number, values in enumerate(rows)]


def _parsed(setting: str) -> tuple[str, list[str]]:
    key, equals, listed = setting.partition("=")
    if not equals or not key.strip():
        raise ValueError(f"--vary takes KEY=A,B,…, such as model.beta=0.5,1, got {setting!r}")
    key, values = document.tidy_dotted(key), _split(listed)
    if "" in values:
        raise ValueError(f"{key} has an empty value in {listed[:80]!r}")
    if len(values) <= MOST:  # a longer list is refused for that
        parsed = [document.parse_value(key, text.lower()) for text in values]
        for index, value in enumerate(parsed):
            if value in parsed[:index]:
                raise ValueError(f"{key} has the value {values[index]} twice")
    return key, values


def _split(listed: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    values, depth = [""], 0
    for part in _PARTS.findall(listed):
        depth += (part in "[{") - (part in "]}")
        if part == "," and not depth:
            values.append("")
        else:
            values[-1] += part
    if depth:
        raise ValueError(f"the brackets in {listed[:80]!r} do not match")
    return [text.strip() for text in values]


def _folder(values: dict[str, str]) -> str:
    """It does not depend on the other members, so a sweep can gain some later."""
    typed = "_".join(f"{key}={text}" for key, text in values.items())
    safe = "_".join(f"{_harmless(key)}={_harmless(text)}" for key, text in values.items())
    if safe == typed and len(safe) <= _LONGEST_NAME:
        return safe
    digest = hashlib.sha256(typed.encode(errors="surrogateescape")).hexdigest()
    return f"{safe[:_LONGEST_NAME]}-{digest[:8]}"


def _harmless(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.+-]+|\.\.+", "_", text).strip("_").rstrip(".")
