"""Measures ledd beside its peers on the virtual Pi, with 1024 pixels, and prints each figure's median and range."""

import argparse
import os
import platform
import statistics
from collections import defaultdict
from pathlib import Path

import numpy as np

from tests.bench.figures import SECTIONS


def busy_and_stolen_ticks():
    user, nice, system, _idle, _wait, irq, softirq, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return np.array([user + nice + system + irq + softirq, stolen])


parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; all by default")
parser.add_argument("--repeats", type=int, default=5)
arguments = parser.parse_args()
if unknown := set(arguments.sections) - SECTIONS.keys():
    parser.error(f"there is no section {unknown.pop()}")

print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {arguments.repeats} repeats")
for section in arguments.sections or SECTIONS:
    figures, ticks_before = defaultdict(list), busy_and_stolen_ticks()
    for _ in range(arguments.repeats):
        for name, value, unit in SECTIONS[section]():
            figures[name, unit].append(value)
    busy, stolen = busy_and_stolen_ticks() - ticks_before
    print(f"\n{section} (a hypervisor withheld {stolen / (busy + stolen):.0%} of the CPU time asked for)")
    for (name, unit), values in figures.items():
        median = statistics.median(values)
        digits = 0 if abs(median) >= 150 else 2
        spread = f"{min(values):.{digits}f} to {max(values):.{digits}f}"
        print(f"  {name:60} {median:8.{digits}f} {unit:3}  ({spread})", flush=True)
