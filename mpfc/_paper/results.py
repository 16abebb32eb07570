"""One of our numbers beside what it should be."""

from typing import NamedTuple


class Result(NamedTuple):
    what: str
    ours: str
    expected: str = ""
    agrees: bool | None = None  # None for a number that is only reported

    def __str__(self) -> str:
        verdict = {True: "ok", False: "OFF", None: ""}[self.agrees]
        return f"{verdict:4}{self.what:50} {self.ours:30} {self.expected}".rstrip()


def near(what: str, ours: float, value: float, share: float, source: str = "paper") -> Result:
    expected = f"{source}: {value:.5g} ± {100 * share:g}%"
    return Result(what, f"{ours:.5g}", expected, bool(abs(ours - value) <= share * abs(value)))


def claim(what: str, ours: object, expected: str, holds: object) -> Result:
    return Result(
        what, f"{ours:.4g}" if isinstance(ours, float) else str(ours), expected, bool(holds)
    )
