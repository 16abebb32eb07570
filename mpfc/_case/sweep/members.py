"""The members of a sweep: every combination of the varied values, which stay the text as typed."""

import hashlib
import itertools
import math
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from mpfc._case import document

MOST_MEMBERS = 1000
_LONGEST_NAME = 120  # A longer name for a member's folder is cut short.
# A token is a string in double or single quotes, or else any one character.
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


class Member(NamedTuple):
    """One run of a sweep."""

    number: int
    folder: str  # the name of its folder within the sweep's
    values: dict[str, str]  # the text of each varied key's value

    @property
    def overrides(self) -> dict[str, Any]:
        """The parsed values, which override those of the case."""
        return {key: document.parse_value(key, text) for key, text in self.values.items()}

    def __str__(self) -> str:
        values = ", ".join(f"{key}={text}" for key, text in self.values.items())
        return f"member {self.number} ({values})"


def of(varied: Sequence[str], fixed: Collection[str]) -> list[Member]:
    """Return the members for some settings of the form KEY=A,B,…. The last key changes fastest.

    A key that is varied must not also be among the `fixed` ones.
    """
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
    count = math.prod(map(len, lists.values()))
    if count > MOST_MEMBERS:
        raise ValueError(
            f"the sweep has {count:,} members, and at most {MOST_MEMBERS:,} are allowed; split it"
        )
    rows = (dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values()))
    return [Member(number, _folder_name(values), values) for number, values in enumerate(rows)]


def _parsed(setting: str) -> tuple[str, list[str]]:
    """Return the key of a setting KEY=A,B,…, and the text of each value."""
    key, equals, listed = setting.partition("=")
    if not equals or not key.strip():
        raise ValueError(f"--vary takes KEY=A,B,…, such as model.beta=0.5,1, got {setting!r}")
    key = document.tidy_dotted(key)
    values = _split(listed)
    if "" in values:
        raise ValueError(f"{key} has an empty value in {listed[:80]!r}")
    if len(values) <= MOST_MEMBERS:  # A longer list will be refused anyway, and is slow to check.
        parsed = [document.parse_value(key, text.lower()) for text in values]
        for index, value in enumerate(parsed):
            if value in parsed[:index]:
                raise ValueError(f"{key} has the value {values[index]} twice")
    return key, values


def _split(listed: str) -> list[str]:
    """Split a list of values at the commas that are outside brackets and quotes."""
    values = [""]
    depth = 0
    for token in _TOKEN.findall(listed):
        if token in ("[", "{"):
            depth += 1
        elif token in ("]", "}"):
            depth -= 1
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    if depth:
        raise ValueError(f"the brackets in {listed[:80]!r} do not match")
    return [text.strip() for text in values]


def _folder_name(values: dict[str, str]) -> str:
    """Return the name of a member's folder, with a digest if the typed text had to be changed.

    The name does not depend on the other members, so a sweep can gain members later.
    """
    typed = "_".join(f"{key}={text}" for key, text in values.items())
    safe = "_".join(f"{_safe_for_path(key)}={_safe_for_path(text)}" for key, text in values.items())
    if safe == typed and len(safe) <= _LONGEST_NAME:
        return safe
    digest = hashlib.sha256(typed.encode(errors="surrogateescape")).hexdigest()
    return f"{safe[:_LONGEST_NAME]}-{digest[:8]}"


def _safe_for_path(text: str) -> str:
    """Return the text without the characters, or runs of dots, that a path could misread."""
    return re.sub(r"[^A-Za-z0-9_.+-]+|\.\.+", "_", text).strip("_").rstrip(".")
