"""The command line: run the parts, and print and write what they found."""

import argparse
import sys
import traceback
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from time import perf_counter

from .findings import Findings
from .machine import describe_machine
from .results import PAGE, keep, kept, summary, write_page

PARTS = (
    *("calls", "python_fmu", "native", "startup", "machines", "derivation", "sampled", "certified"),
    *("radar", "traffic", "harness", "sweep", "scaling", "long_run"),
)
_OUT = Path(__file__).parents[1] / "build" / "bench"


def main() -> int:
    options = _options()
    machine = describe_machine() + "\n- A quick run: not for the record." * options.quick
    options.out.mkdir(parents=True, exist_ok=True)
    wanted = dict.fromkeys(options.parts or (() if options.page else PARTS))
    parts = [found for part in wanted if (found := _measured(part, options.quick, machine, options.out))]
    if parts:
        text = summary(machine, parts)
        print(text)
        whole = "\n".join([text, *(found.markdown() for found in parts)])
        (options.out / "results.md").write_text(whole, encoding="utf-8")
    if len(parts) < len(wanted) or not all(found.passed for found in parts):
        return 1
    if options.page:
        try:
            write_page(PAGE, summary(*kept(options.out, PARTS)))
        except FileNotFoundError as error:
            sys.exit(
                f"The page needs a full run of every part, and {Path(error.filename).stem} has had none."
            )
        print(f"Wrote the results into {PAGE}.", file=sys.stderr)
    return 0


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="See docs/reference/benchmarks.md."
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="fewer rounds and smaller sizes")
    parser.add_argument("--out", type=Path, default=_OUT, help="where the tables go (default: build/bench)")
    page = "put each part's latest full run into the manual; measures only the parts that are named"
    parser.add_argument("--page", action="store_true", help=page)
    options = parser.parse_args()
    for part in options.parts:
        if part not in PARTS:
            parser.error(f"no part is called {part!r}; choose from {', '.join(PARTS)}")
    if sys.version_info < (3, 11):
        parser.error("cbfpy's fastest backend needs Python 3.11 or later")
    return options


def _measured(part: str, quick: bool, machine: str, out: Path) -> Findings | None:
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
    if not quick:
        keep(out, part, machine, found)
    return found
