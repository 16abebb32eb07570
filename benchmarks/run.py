"""Runs the benchmarks, and writes their tables and plots into the manual.

    python benchmarks/run.py [PART ...]

Each part replaces what lies between its markers in docs/. Run nothing else meanwhile.
"""

import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context

from common import DOCS, chosen

PARTS = (
    "steps",
    "filters",
    "methods",
    "interactions",
    "accuracy",
    "spectral",
    "multistep",
    "peers",
    "adaptive",
    "mechanics",
    "temperature",
    "equilibrium",
    "resolution",
    "ranks",
    "analysis",
    "measurements",
    "output",
)


def report(part):
    # The searches for the longest step that is accurate enough pass through some that are not.
    warnings.filterwarnings("ignore", "with dt=.* the stabiliser")
    warnings.filterwarnings("ignore", "fitted_grid sized")  # py-pde shares ComFiT's box
    warnings.filterwarnings("ignore", "to fit the box")  # boxes are sized for Frank's count alone
    return import_module(part).report()


if __name__ == "__main__":
    for part in chosen(PARTS, __doc__):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            text = fresh.submit(report, part).result()
        print(f"\n{text}", flush=True)
        place = re.compile(rf"(<!-- {part} -->\n).*?(<!-- /{part} -->)", re.DOTALL)
        for page in DOCS.glob("*.md"):
            old = page.read_text(encoding="utf-8")
            new = place.sub(lambda found, text=text: f"{found[1]}\n{text}\n\n{found[2]}", old)
            if new != old:
                page.write_text(new, encoding="utf-8")
