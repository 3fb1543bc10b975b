"""The command line: run the parts, and print and write what they found."""

import argparse
import sys
import traceback
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from time import perf_counter

from .findings import Findings
from .machine import describe_hardware, describe_versions
from .results import PAGE, summary, write_page

PARTS = (
    "calls", "python_fmu", "native", "startup", "machines", "infeasible", "set_ups", "derivation", "sampled",
    "certified", "escape", "radar", "traffic", "harness", "realtime", "validation", "modelica_import",
    "sweep", "scaling", "long_run",
)  # fmt: skip
_OUT = Path(__file__).parents[1] / "build" / "bench"


def main() -> int:
    options, versions = _options(), describe_versions()
    options.out.mkdir(parents=True, exist_ok=True)
    summaries, all_passed = [], True
    for part in dict.fromkeys(options.parts or PARTS):
        hardware = describe_hardware() + ", in a quick run" * options.quick
        found = _measured(part, options.quick)
        all_passed = all_passed and found is not None and found.passed
        if found is None:
            continue
        summaries.append(summary(part, hardware, found))
        whole = "\n".join([versions, "", summaries[-1], found.markdown()])
        (options.out / f"{part}.md").write_text(whole, encoding="utf-8")
        if options.page and found.passed:
            write_page(PAGE, versions, {part: summaries[-1]}, PARTS)
            print(f"Wrote the results of {part} into {PAGE}.", file=sys.stderr)
    print("## Results", "", versions, "", *summaries, sep="\n")
    return 0 if all_passed else 1


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="See docs/reference/benchmarks.md."
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="fewer rounds and smaller sizes")
    parser.add_argument("--out", type=Path, default=_OUT, help="where the tables go (default: build/bench)")
    parser.add_argument("--page", action="store_true", help="put each part's results into the manual")
    options = parser.parse_args()
    if options.page and options.quick:
        parser.error("a quick run is not for the record, so --page does not go with --quick")
    for part in options.parts:
        if part not in PARTS:
            parser.error(f"no part is called {part!r}; choose from {', '.join(PARTS)}")
    if sys.version_info < (3, 11):
        parser.error("cbfpy's fastest backend needs Python 3.11 or later")
    return options


def _measured(part: str, quick: bool) -> Findings | None:
    """A part that fails does not cost the others their run."""
    print(f"Measuring {part} ...", file=sys.stderr)
    start = perf_counter()
    try:
        with redirect_stdout(sys.stderr):  # the peers' remarks stay out of the tables
            found: Findings = import_module(f".{part}", __package__).measure(quick)
    except Exception:
        traceback.print_exc()
        print(f"The part {part} failed.", file=sys.stderr)
        return None
    print(found.markdown(), flush=True)
    print(f"The part {part} took {perf_counter() - start:.0f} s.", file=sys.stderr)
    return found
