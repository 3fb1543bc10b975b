"""The search over one random design after another, until enough samples have had status 0."""

from collections import Counter
from itertools import count
from pathlib import Path

from tqdm import tqdm

from .blocks import unpacked_fmu
from .designs import random_design
from .search import LIES, try_design

_ROUND = 12  # designs, which have every degree with every count of controls
_WORLDS, _RUNS, _SAMPLES = 6, 160, 60


def check_sampled(wanted: int, first: int, seed: int, runtime: str, folder: Path) -> int:
    """Searches, prints what it found, and gives the number of faults. A long search also checks itself."""
    tally, lied, traits, faulty = Counter(), {lie: Counter() for lie in LIES}, Counter(), []
    with tqdm(total=wanted, desc="sampled", unit=" certified", leave=False, mininterval=1) as progress:
        for number in count(first):
            design = random_design(number, seed)
            fmu = unpacked_fmu(design.model, runtime, folder)
            found = try_design(design, fmu, [seed, number], worlds=_WORLDS, runs=_RUNS, samples=_SAMPLES)
            tally += found + Counter(designs=1)
            traits.update(design.traits)
            faulty += [number] * bool(found["broken"] + found["contradicted"])
            for lie in LIES if number < first + _ROUND else ():
                sizes = {"worlds": 1, "runs": _RUNS // 4, "samples": _SAMPLES}
                lied[lie] += try_design(design, fmu, [seed, number], **sizes, lie=lie)
            progress.set_postfix(models=tally["designs"], broken=tally["broken"], refresh=False)
            progress.update(found["certified"])
            if tally["certified"] >= wanted or not tally["certified"]:
                break
    print(_report(tally, traits, lied, faulty), flush=True)
    blind = [lie for lie in LIES if tally["designs"] >= _ROUND and not lied[lie]["broken"]]
    return tally["broken"] + tally["contradicted"] + len(blind) + (tally["certified"] < wanted)


def _report(tally: Counter, traits: Counter, lied: dict[str, Counter], faulty: list[int]) -> str:
    lines = [
        f"sampled: {tally['designs']} random models, {tally['samples']:,} samples",
        f"  models with: {', '.join(f'{trait} {number}' for trait, number in sorted(traits.items()))}",
        f"  status 0: {tally['certified']:,}, of which {tally['close']:,} came within 0.01 of a barrier",
        f"  a barrier broke after {tally['broken']:,} of those, and after {tally['announced']:,} alarms",
        f"  false contradictions or bounds: {tally['contradicted']:,} in {tally['watched']:,} smooth samples",
    ]
    lines += [
        f"  told of too little {lie}: {found['broken']:,} of {found['certified']:,} broke (must be some)"
        for lie, found in lied.items()
    ]
    if faulty:
        lines.append(f"  repeat the first fault: --controller sampled --first {faulty[0]} --samples 1")
    return "\n".join(lines)
