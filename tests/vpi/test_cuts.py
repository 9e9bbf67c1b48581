"""The virtual Pi calls a transfer cut when it was, and only then."""

import subprocess
import sys

from tests.rig import XL, strip
from tests.vpi import scope

# Every sleep has the virtual Pi look at its registers. In C, this goes on while another thread has the GIL.
LOOKER = "#include <unistd.h>\nvoid look(void) { for (;;) usleep(0); }"
# Starts transfers, and resets the DMA a while into each.
RESETTING = """
import ctypes, sys, threading, time, ledd.daemon.process
from pathlib import Path
from ledd.daemon.source import PlanSource
from ledd.outputs.dma import DmaOutput

ledd.daemon.process.tune()  # for short sleeps
config, looker, times, wait_s = sys.argv[1:]
(transfer,) = PlanSource(Path(config), None, None, False).load().buses.values()
for _ in range(4):
    threading.Thread(target=ctypes.CDLL(looker).look, daemon=True).start()
for _ in range(int(times)):
    output = DmaOutput(transfer)
    output.open()
    output.send(lambda: None, False)
    time.sleep(float(wait_s))
    output.close()
"""


def reset_transfers(pi, config, times, wait_s):
    config_path, looker = pi.folder / "ledd.toml", pi.folder / "looker.so"
    config_path.write_text(config)
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-o", looker, "-"], input=LOOKER, text=True, check=True)
    result = pi.run(sys.executable, "-c", RESETTING, config_path, looker, times, wait_s)
    assert result.returncode == 0, result.stderr
    return [transfer.flags for transfer in scope.transfers(pi.root, "gpio21")]


def test_a_reset_in_mid_frame_is_a_cut(pi):
    config = strip("a", XL, 2000, "gpio21", reset_us=50_000)
    assert scope.CUT in reset_transfers(pi, config, 5, 0)


def test_a_reset_of_a_channel_that_hung_after_its_last_word_is_no_cut(pi):
    pi.inject("dma-hang")
    assert reset_transfers(pi, strip("a", XL, 1, "gpio21"), 100, 0.001) == [0] * 100
