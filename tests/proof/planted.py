"""Faults to plant, each with the tests of the running daemon that must catch it. See scripts/plant-faults."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.rig import REPOSITORY

PINS = "tests/outputs/test_pins.py"
FAULTS = {
    "a short gap": ("wire/transfers.py", "self.reset_us * 1000", "self.reset_us * 900", f"{PINS} -k reset_gap"),
    "a wrong pulse": ("wire/encoders.py", "waveform.high1, waveform", "waveform.high1 - 1, waveform", PINS),
    "no tail": ("wire/transfers.py", " + 4 + math.ceil(lane.pixels / 16)", " + 4", f"{PINS} -k SK9822"),
    "a block copy": ("outputs/dma.py", "(buffer[first::2], self._words[first::2])", "(buffer, self._words)", PINS),
    "no key check": ("inputs/zeromq.py", 'b"200" if key in self.allowed else', 'b"200" or', "tests/daemon -k listed"),
    "no revocation": ("inputs/zeromq.py", "gate if plan.keys else None", "None", "tests/daemon -k listed"),
    "no current limit": ("engine/bus.py", "paint(turn.granted_ma)", "paint()", "tests/color -k even"),
    "brightening too soon": ("color/power.py", "held_ma + free_ma)", "held_ma + 1e9)", "tests/color -k dimmed_before"),
    "no budget": ("engine/strip.py", "self._interval_s = 1 /", "self._interval_s = 0.9 /", "tests/engine -k flood"),
}


def first_complaint(file, right, wrong, tests):
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy")
        shutil.copytree(REPOSITORY, copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        source = (copy / "ledd" / file).read_text()
        assert source.count(right) == 1, f"{file} has changed; update its entry"
        (copy / "ledd" / file).write_text(source.replace(right, wrong))
        command = [sys.executable, "-m", "pytest", "-x", "-q", *tests.split()]
        env = os.environ | {"PYTHONPATH": str(copy)}
        result = subprocess.run(command, cwd=copy, env=env, capture_output=True, text=True)
        return re.search(r"(?m)^E +(.{,110})", result.stdout)[1] if result.returncode == 1 else None


if __name__ == "__main__":
    missed = 0
    for name, fault in FAULTS.items():
        complaint = first_complaint(*fault)
        missed += not complaint
        print(f"{name}: {f'caught: {complaint}' if complaint else 'MISSED'}", flush=True)
    sys.exit(bool(missed))
