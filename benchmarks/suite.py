"""The command line: run the parts, and print and write what they found."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from .findings import Findings, target_table
from .machine import describe_machine

PARTS = ("calls", "python_fmu", "native", "machines", "startup", "harness", "sweep", "scaling", "long_run")
_OUT = Path(__file__).parents[1] / "build" / "bench"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="See docs/benchmarks.md.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="fewer rounds and smaller sizes")
    parser.add_argument("--out", type=Path, default=_OUT, help="where the tables go (default: build/bench)")
    options = parser.parse_args()
    for part in options.parts:
        if part not in PARTS:
            parser.error(f"no part is called {part!r}; choose from {', '.join(PARTS)}")
    if sys.version_info < (3, 11):
        parser.error("cbfpy's fastest backend needs Python 3.11 or later")

    machine = describe_machine() + "\n- A quick run: not for the record." * options.quick
    options.out.mkdir(parents=True, exist_ok=True)
    parts: list[Findings] = []
    for part in dict.fromkeys(options.parts or PARTS):
        print(f"Measuring {part} ...", file=sys.stderr)
        parts.append(import_module(f".{part}", __package__).measure(options.quick))
        print(parts[-1].markdown(), flush=True)
        _write(options.out / f"{part}.md", machine, parts[-1:])
    print(_summary(machine, parts))
    _write(options.out / "results.md", machine, parts)
    return 0 if all(found.passed for found in parts) else 1


def _summary(machine: str, parts: list[Findings]) -> str:
    targets = [target for found in parts for target in found.targets]
    wrong = [check.what for found in parts for check in found.agreements if not check.met]
    verdict = f"**Answers disagree:** {'; '.join(wrong)}." if wrong else "All answers agree."
    blocks = ["### Summary", machine, *([target_table(targets)] if targets else []), verdict]
    return "\n\n".join(blocks) + "\n"


def _write(path: Path, machine: str, parts: list[Findings]) -> None:
    path.write_text("\n".join([_summary(machine, parts), *(p.markdown() for p in parts)]), encoding="utf-8")
