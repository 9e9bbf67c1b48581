import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.rig import Pi

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def boot():
    """Makes virtual Pis: `boot("pi5", bufsiz=4096)`. Their daemons end with the test."""
    pis = []

    def boot(board="pi4", **options):
        # pytest's own temporary paths are too long for a socket.
        pis.append(Pi(Path(tempfile.mkdtemp(prefix="ledd-")), board, **options))
        return pis[-1]

    yield boot
    logs = [daemon.log() for pi in pis for daemon in pi.daemons]
    for pi in pis:
        pi.close()
        shutil.rmtree(pi.folder)
    print(*logs, sep="\n")
    assert not any("Traceback" in log or "Warning:" in log for log in logs)


@pytest.fixture
def pi(boot):
    return boot("pi4")


@pytest.fixture
def pc(boot):
    """A machine that is no Pi, for virtual strips."""
    return boot(None)
