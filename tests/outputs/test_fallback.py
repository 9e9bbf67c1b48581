"""Closing a build of rpi_ws281x that ledd does not know, which only the library's own `fini` can do."""

import sys

import pytest

from tests.rig import strip

# Puts pages where `fini` would unmap, as a Python that is linked low has, and prints how many of them are lost.
PAGES_LOST = """
import ctypes, mmap, pathlib, sys
from ledd.outputs.dma import DmaOutput
from ledd.plan.build import build_plan
from ledd.wire.boards import BOARDS

def starts(path=""):
    return {int(line.partition("-")[0], 16) for line in open("/proc/self/maps") if path in line}

(transfer,) = build_plan(sys.argv[1].encode(), pathlib.Path("ledd.toml"), BOARDS["pi4"]).buses.values()
output = DmaOutput(transfer)
output.open()
libc, size, fixed_unless_taken = ctypes.CDLL(None), ctypes.c_size_t(mmap.PAGESIZE), 0x100000
flags = mmap.MAP_SHARED | mmap.MAP_ANONYMOUS | fixed_unless_taken
for start in starts("/dev/other"):
    libc.mmap(ctypes.c_void_p(start % 2**32), size, mmap.PROT_READ, flags, -1, ctypes.c_long(0))
assert (pages := starts("/dev/zero"))
output.close()
print(len(pages - starts()))
"""


@pytest.mark.skipif(sys.maxsize < 2**32, reason="the library cuts only 64-bit addresses")
def test_closing_unmaps_none_of_the_daemons_own_memory(pi):
    pi.disguise_dev_mem()
    result = pi.run(sys.executable, "-c", PAGES_LOST, strip())
    assert "falls back" in result.stderr and result.stdout == "0\n", result.stderr
    assert "stays taken until a reboot" in result.stderr and pi.dma_blocks_held() == 1
