"""One of our numbers beside what it should be."""

from typing import NamedTuple


class Result(NamedTuple):
    """One line of an experiment's report."""

    what: str
    ours: str
    expected: str = ""
    agrees: bool | None = None  # None for a number that is only reported

    def __str__(self) -> str:
        verdict = {True: "ok", False: "OFF", None: ""}[self.agrees]
        return f"{verdict:4}{self.what:50} {self.ours:30} {self.expected}".rstrip()


def near(what: str, ours: float, value: float, tolerance: float, source: str = "paper") -> Result:
    """Return a result that agrees if our number is within a relative `tolerance` of the `value`."""
    expected = f"{source}: {value:.5g} ± {100 * tolerance:g}%"
    return Result(what, f"{ours:.5g}", expected, bool(abs(ours - value) <= tolerance * abs(value)))


def claim(what: str, ours: object, expected: str, holds: bool) -> Result:
    """Return a result for a qualitative claim, which agrees if the claim `holds`."""
    shown = f"{ours:.4g}" if isinstance(ours, float) else str(ours)
    return Result(what, shown, expected, bool(holds))
