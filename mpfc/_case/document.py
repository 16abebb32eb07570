"""Reads the text of a case into nested tables with tidy keys. Nothing in it is ever executed."""

import numbers
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from importlib import resources
from pathlib import Path
from typing import Any

from mpfc import _checks, _text

MOST_BYTES = 1_000_000
Tables = dict[str, Any]
# These keys name a file or an array, so a value such as 08 stays text.
_FILE_KEYS = ("path", "name", "pinning.weight", "pinning.target")
_ONE_FOR_EACH_AXIS = ("grid.shape", "grid.cells")
# Quoted text, a comment, or a number as programs print it: 08, 1., .5, 1.e-4, 1D3, np.float64(2).
_NUMBER_OR_TEXT = re.compile(
    r"""(?P<text>"[^"\n]*"|'[^'\n]*'|\#.*)"""
    r"|(?<![\w.+/-])(?P<numpy>np\.\w+\()?"
    r"(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)(?(numpy)\))"
    r"(?=[ \t]*(?:[],}\#\n]|$))"
)


def built_in() -> dict[str, str]:
    """Return the text of each built-in case, by name."""
    files = sorted(resources.files("mpfc.cases").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in files
        if file.name.endswith(".toml")
    }


def find(case: Path) -> tuple[str, Path]:
    """Return the text of a file or a built-in case, and the folder that its paths start from."""
    if case.exists() and not case.is_dir():
        return _text.read(case, MOST_BYTES), case.parent
    cases = built_in()
    if str(case).lower() in cases:
        return cases[str(case).lower()], Path()
    if case.is_dir():
        raise ValueError(f"{case} is a folder; name a case file, such as {case / 'case.toml'}")
    near = get_close_matches(
        case.name, [path.name for path in case.parent.glob("*.toml")], n=1, cutoff=0.8
    )
    advice = (
        f"did you mean {case.with_name(near[0])}?" if near else _checks.suggest(case.stem, cases)
    )
    raise ValueError(f"{case} is neither a file nor a built-in case; {advice}")


def parse(source: str) -> Tables:
    """Return the tables in a case's text, with their keys in the usual spelling."""
    # Text copied from a page has no-break spaces. Those in quotes are meant.
    source = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", source)
    try:
        return dict(_tidied(_loaded(source), ""))
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = source.split("\n")[int(place[1]) - 1] if place else source.rstrip().split("\n")[-1]
        raise ValueError(
            f"{error}: {line.strip()[:80]!r}; a case file is TOML, with text in straight quotes, "
            "a decimal point, and # before a comment"
        ) from None


def _loaded(source: str) -> Tables:
    """Return the tables of TOML text, whose numbers may be written in ways that TOML forbids."""
    try:
        return tomllib.loads(source)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_NUMBER_OR_TEXT.sub(_as_toml, source))


def _as_toml(found: re.Match[str]) -> str:
    """Return a match of `_NUMBER_OR_TEXT` as TOML writes it."""
    if found["text"]:
        return found["text"]
    number = found["number"].lower().replace("d", "e")
    if re.fullmatch(r"[-+]?\d+", number):
        return re.sub(r"(?<!\d)0+(?=\d)", "", number)
    return repr(float(number))


def override(tables: Tables, overrides: Mapping[str, Any]) -> None:
    """Set values by dotted keys, such as time.end."""
    for dotted, value in overrides.items():
        *parents, last = tidy_dotted(dotted).split(".")
        table = tables
        for key in parents:
            if not isinstance(table.get(key), dict):
                table[key] = {}
            table = table[key]
        if last in ("time", "steps", "seconds") and len(parents) == 2:
            table.clear()  # a schedule has one unit
        is_one_number = isinstance(value, numbers.Real) and isinstance(table.get(last), list)
        if is_one_number and tidy_dotted(dotted) in _ONE_FOR_EACH_AXIS:
            value = [value] * len(table[last])  # or the case would lose all its axes but one
        table[last] = _tidied(value, dotted)


def parse_setting(setting: str) -> tuple[str, Any]:
    """Return the key and the value of a setting from the command line, such as time.end=500."""
    key, equals, value = setting.partition("=")
    if not equals or not key.strip():
        raise ValueError(f"--set takes section.key=value, such as time.end=500, got {setting!r}")
    return key, parse_value(key, value.strip())


def parse_value(key: str, text: str) -> Any:
    """Return the value of a key: what the text means in TOML if it can, and otherwise the text."""
    load = tomllib.loads if tidy_dotted(key).endswith(_FILE_KEYS) else _loaded
    for attempt in (text, text.lower()):
        with suppress(ValueError, RecursionError):
            return load(f"value = {attempt}")["value"]
    return text


def tidy_dotted(dotted: str) -> str:
    """Return a dotted key in its usual spelling, so that Time.Wall-Time is time.wall_time."""
    return ".".join(map(_tidy_key, dotted.split(".")))


def _tidied(value: Any, where: str) -> Any:
    """Return the value at the dotted key `where`, with the keys of all its tables tidied."""
    if isinstance(value, list | tuple):
        return [_tidied(item, where) for item in value]
    if isinstance(value, str) and _text.UNKNOWN in value:
        raise ValueError(f"{where} has letters in an unknown encoding; save the file as UTF-8")
    if not isinstance(value, dict):
        return value
    table = {}
    for key, item in value.items():
        dotted = f"{where}.{_tidy_key(key)}".lstrip(".")
        if _tidy_key(key) in table:
            raise ValueError(f"{dotted} is given twice")
        table[_tidy_key(key)] = _tidied(item, dotted)
    return table


def _tidy_key(key: str) -> str:
    return re.sub(r"[-\s]+", "_", key.strip().lower())
