"""Runs the benchmarks, and writes their tables and plots into the manual.

    python benchmarks/run.py [PART ...]

Each part replaces what lies between its markers in docs/. Run nothing else meanwhile.
"""

import argparse
import re
from importlib import import_module

from common import DOCS

PARTS = ("steps", "accuracy", "peers", "adaptive", "resolution", "ranks", "analysis", "output")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for part in parts:
        text = import_module(part).report()
        print(f"\n{text}", flush=True)
        place = re.compile(rf"(<!-- {part} -->\n).*?(<!-- /{part} -->)", re.DOTALL)
        for page in DOCS.glob("*.md"):
            old = page.read_text(encoding="utf-8")
            new = place.sub(lambda found, text=text: f"{found[1]}\n{text}\n\n{found[2]}", old)
            if new != old:
                page.write_text(new, encoding="utf-8")
