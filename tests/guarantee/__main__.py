"""The long form of the search. Exit status: 0 no fault; 1 a fault; 2 it could not run."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from hocbf_fmu import HocbfError
from hocbf_fmu.commands.build import packager
from hocbf_fmu.commands.catalog import find

from .bench import Tally, bench_for, compile_road
from .escape.campaign import check_escape
from .radar import check_radar
from .sampled.campaign import check_sampled
from .search import search

_GUARDED = ["acc", "acc_filter", "acc_radar", "sampled", "escape"]
_OWN_SEARCH = ("acc_radar", "sampled", "escape")


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tests.guarantee", description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000, help="runs for each cruise controller")
    parser.add_argument("--samples", type=int, default=1_000_000, help="with status 0, over random models")
    parser.add_argument("--promises", type=int, default=200_000, help="samples with a safe_time")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the first run or random model, to repeat one")
    parser.add_argument("--runtime", choices=["native", "python"], default="native")
    parser.add_argument("--controller", nargs="+", choices=[*_GUARDED, "acc_paper"], default=_GUARDED)
    arguments = parser.parse_args(argv)
    if min(arguments.runs, arguments.samples, arguments.promises) < 1:
        parser.error("--runs, --samples and --promises must be at least 1")
    return arguments


def _report(name: str, runs: int, tally: Tally, faulty: list[int]) -> str:
    lines = [
        f"{name}: {runs:,} runs, {tally.samples:,.0f} samples, {tally.leads:,.0f} leads",
        f"  full braking keeps the gap behind {tally.avoidable:,.0f}; "
        f"the car came within 0.1 m of min_gap behind {tally.close:,.0f} of those",
        f"  avoidable violations: {tally.violations:,.0f}"
        + (f", the deepest {tally.depth:.3g} m" if tally.violations else ""),
        f"  unavoidable ones that status did not announce: {tally.silent:,.0f}",
        f"  samples with a wrong force or status: {tally.bad_commands:,.0f}",
    ]
    if faulty:
        lines.append(f"  repeat the first fault: --controller {name} --first {faulty[0]} --runs 1, same seed")
    return "\n".join(lines)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _arguments(argv)
    numbers = range(arguments.first, arguments.first + arguments.runs)
    faults = 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            road = compile_road(Path(folder))
            fmus = {
                name: Path(folder, f"{name}.fmu") for name in arguments.controller if name not in _OWN_SEARCH
            }
            for name, fmu in fmus.items():
                fmu.write_bytes(packager(arguments.runtime)(find(name).controller))
        except HocbfError as error:
            print(error, file=sys.stderr)
            return 2
        for name, fmu in fmus.items():
            with bench_for(road, fmu) as bench:
                progress = tqdm(numbers, desc=name, unit=" runs", leave=False, mininterval=1)
                tally, faulty = search(bench, progress, arguments.seed)
            print(_report(name, arguments.runs, tally, faulty), flush=True)
            faults += tally.faults
        if "acc_radar" in arguments.controller:
            faults += check_radar(numbers, arguments.seed, arguments.runtime, Path(folder))
        if "sampled" in arguments.controller:
            what = (arguments.samples, arguments.first, arguments.seed, arguments.runtime)
            faults += check_sampled(*what, Path(folder))
        if "escape" in arguments.controller:
            faults += check_escape(arguments.promises, arguments.first, arguments.seed, arguments.runtime)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
