"""Differential testing of the compiler, in the manner of Csmith. `make fuzz` runs it."""

import argparse
import re
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from .comparing import compare
from .grammar import program
from .shrinking import shrink


def examine(seed, shrinks=True):
    """The verdict on this seed's program and, for a fault, the least program that has it."""
    verdict = compare(text := program(seed), seed)
    if verdict.is_fault and shrinks:
        text = shrink(text, lambda x: compare(x, seed).kind == verdict.kind)
        verdict = compare(text, seed)
    return verdict, text


def main():
    parser = argparse.ArgumentParser(prog="fuzzing", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--programs", type=int, default=20_000, help="how many seeds to try")
    parser.add_argument("--jobs", type=int, help="processes; one for each core unless given")
    parser.add_argument("--no-shrink", action="store_true", help="count the faults, and no more")
    given, began = parser.parse_args(), time.perf_counter()
    seeds, kinds, reasons = range(given.first, given.first + given.programs), Counter(), Counter()
    faults = 0
    with ProcessPoolExecutor(given.jobs) as pool:
        found = pool.map(partial(examine, shrinks=not given.no_shrink), seeds, chunksize=10)
        for seed, (verdict, text) in zip(seeds, found, strict=True):
            kinds[verdict.kind] += 1
            if verdict.kind == "called back":
                reasons[re.sub(r"\d+", "N", verdict.detail)[:90]] += 1
            if verdict.is_fault:
                faults += 1
                shown = "" if given.no_shrink else text
                print(f"seed {seed}, {verdict.kind}: {verdict.detail}\n{shown}", flush=True)
    print(f"{len(seeds):,} programs in {time.perf_counter() - began:.0f} s")
    for title, counts in (("Verdicts", kinds), ("Reasons for calling back", reasons)):
        print(f"{title}:", *(f"{n:8,}  {kind}" for kind, n in counts.most_common(25)), sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
