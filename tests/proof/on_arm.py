"""The daemon as an ARM program under qemu-user. Run by scripts/test-arm, which builds what these need."""

import itertools
import re
import socket
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.inputs.lighting.harness import free_port, frozen
from tests.inputs.lighting.packets import ddp_frame
from tests.rig import LC8812B, REPOSITORY, RGBW, XL, dark, on_wire, random_pixels, strip, table, until
from tests.vpi import pio


@dataclass(frozen=True)
class Target:
    arch: str
    triplet: str
    qemu: str
    cpu: str
    board: str

    @property
    def root(self):
        return REPOSITORY / ".cache/arm" / self.arch


ARM64 = Target("arm64", "aarch64-linux-gnu", "qemu-aarch64", "cortex-a72", "pi4")
# A Zero's word size. Its own ARMv6 core is too old for Debian's armhf.
ARMHF = Target("armhf", "arm-linux-gnueabihf", "qemu-arm", "cortex-a7", "zero")
on_both = pytest.mark.parametrize("target", [ARM64, ARMHF], ids=lambda target: target.arch)


def boot_arm(boot, target, preload=(), packages=(), **options):
    """A virtual Pi, and the command that runs the target's Python on it."""
    pi, root = boot(compiler=f"{target.triplet}-gcc", **{"board": target.board} | options), target.root
    libraries = root / "usr/lib" / target.triplet
    # For the guest alone: qemu itself could load none of these.
    guest_env = {
        "LD_PRELOAD": [*preload, pi.env.pop("LD_PRELOAD")],
        "LD_LIBRARY_PATH": [libraries / "blas", libraries / "lapack"],
        "PYTHONPATH": [REPOSITORY, root / "drivers", *packages],
        "PYTHONPYCACHEPREFIX": [root / "pycache"],
        "PYTHONDONTWRITEBYTECODE": [],  # compiling every import under qemu would double each start
    }
    settings = [f"{name}={':'.join(map(str, paths))}" for name, paths in guest_env.items()]
    options = itertools.chain.from_iterable(("-E", setting) for setting in settings)
    return pi, [target.qemu, "-cpu", target.cpu, "-L", root, *options, root / "usr/bin/python3"]


def pictures(pi, output, chip, pixels):
    """Without repeats, which a PWM lane sends when the other has a new frame."""
    return [data for data, _ in itertools.groupby(frame.data for frame in pi.line(output, chip, pixels).frames())]


@on_both
def test_sent_pixels_reach_every_kind_of_output(boot, target):
    wiring = [
        (XL, "gpio18", 300),
        (RGBW, "gpio13", 33),
        (LC8812B, "gpio21", 145),
        (XL, "spi0.0", 1024),
        ("SK9822", "spi1.0", 70),
    ]
    # SPI1 has the pin of PCM, so the clocked strip gets a daemon of its own.
    for strips in (wiring[:4], wiring[4:]):
        pi, python = boot_arm(boot, target)
        config = "".join(strip(f"s{n}", chip, size, output) for n, (chip, output, size) in enumerate(strips))
        daemon = pi.start(config, prefix=python)
        frames = [[random_pixels(seed, size, chip) for seed in range(10)] for chip, _, size in strips]
        for seed, n in itertools.product(range(10), range(len(strips))):
            assert daemon.client.send(f"s{n}", frames[n][seed]) == "sent"
        assert daemon.stop() == 0
        assert "falls back" not in daemon.log()
        for (chip, output, size), sent in zip(strips, frames, strict=True):
            expected = [dark(size, chip), *(on_wire(frame, chip) for frame in sent), dark(size, chip)]
            assert pictures(pi, output, chip, size) == expected
        assert pi.dma_blocks_held() == 0


@on_both
def test_a_burst_of_datagrams_is_read_with_its_lengths_and_its_sender(boot, target):
    (pi, python), port, frame = boot_arm(boot, target), free_port(), random_pixels(1, 1000)
    config = strip("a", "APA102", 1000, "spi0.0") + table("inputs.ddp", target="a", bind=f"127.0.0.1:{port}")
    daemon = pi.start(config, prefix=python)
    with frozen(daemon.process), socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.2", 0))
        for packet in ddp_frame(frame.tobytes()):
            udp.sendto(packet, ("127.0.0.1", port))
    pi.line("spi0.0", "APA102", 1000).shows(frame)
    assert [source["address"] for source in daemon.client.status()["inputs"]["ddp"]["sources"]] == ["127.0.0.2"]


@on_both
@pytest.mark.parametrize(("driver", "pixels"), [("16-bit", 8), ("queueing", 700)], ids=["16-bit", "32-bit"])
def test_pios_requests_have_the_sizes_that_the_kernel_expects(boot, target, driver, pixels):
    """Those that hold a pointer are shorter on armhf."""
    pi, python = boot_arm(boot, target, board="pi5", pio_driver=driver)
    lanes = {"gpio4": (XL, pixels), "gpio27": (LC8812B, 5)}
    daemon = pi.start("".join(strip(pin, *lane, pin) for pin, lane in lanes.items()), prefix=python)
    for pin, (chip, size) in lanes.items():
        daemon.client.send(pin, random_pixels(size, size))
        pi.line(pin, chip).shows(random_pixels(size, size))
    assert daemon.stop() == 0 and pio.pins(pi.root) == {4: 0, 27: 0}
    for pin, (chip, size) in lanes.items():
        assert pictures(pi, pin, chip, size) == [dark(size), on_wire(random_pixels(size, size)), dark(size)]


@on_both
def test_locks_turn_away_only_a_daemon_that_wants_the_same_hardware(boot, target):
    pi, python = boot_arm(boot, target)
    first = pi.start(strip("a", output="gpio18") + strip("b", output="spi0.0"), prefix=python)
    rival = strip("a", output="gpio13", dma=8) + strip("b", output="spi0.1") + strip("c", output="gpio21", dma=10)
    status, log = pi.refuses(rival, prefix=python)
    assert status == 1
    assert sorted(re.findall(r"already driving (.*) \(", log)) == ["DMA channel 10", "PWM", "SPI0"]
    first.client.send("a", frame := random_pixels(1, 8))
    pi.line("gpio18").shows(frame)
    # A lock whose range was misread would cover PCM's bytes of /dev/mem too.
    neighbour = pi.start(strip(output="gpio21"), prefix=python)
    assert neighbour.stop() == first.stop() == 0
    assert pi.dma_blocks_held() == 0


@on_both
@pytest.mark.parametrize("fault", ["dma-hang", "dma-error"])
def test_a_dma_fault_heals_and_leaks_nothing(boot, target, fault):
    pi, python = boot_arm(boot, target)
    outputs = {"a": "gpio18", "b": "gpio21"}
    daemon = pi.start("".join(strip(name, output=output) for name, output in outputs.items()), prefix=python)
    frame = random_pixels(1, 8)
    pi.inject(fault)
    for name in outputs:
        daemon.client.send(name, random_pixels(0, 8))
        until(lambda name=name: daemon.strip(name)["state"] == "failed", f"{name} to fail")
        assert daemon.client.send(name, frame) == "failed"
    pi.heal(fault)
    for name, output in outputs.items():
        until(lambda name=name: daemon.strip(name)["state"] == "ok", f"{name} to heal")
        pi.line(output).shows(frame)
    assert pi.dma_blocks_held() == len(outputs)
    assert daemon.stop() == 0
    assert pi.dma_blocks_held() == 0 and "falls back" not in daemon.log()


@on_both
def test_strict_mode_sees_a_block_copy_into_dma_memory(boot, target):
    """Its silence in the other tests means something only if it is watching on this architecture."""
    pi, python = boot_arm(boot, target)
    careless = """
import mmap, os, numpy
memory = mmap.mmap(os.open("/dev/mem", os.O_RDWR), 4096, offset=0x10001000)
numpy.frombuffer(memory, numpy.uint32)[:] = numpy.arange(1024, dtype=numpy.uint32)
"""
    subprocess.run([*python, "-c", careless], env=pi.env, check=True)
    assert "SIGBUS" in " ".join(pi.line().read().faults)


@pytest.mark.parametrize("output", ["gpio18", "gpio21"])
@pytest.mark.parametrize("numpy_build", ["debian", "wheel"])
def test_arm64_touches_the_dma_buffer_only_in_aligned_words(boot, tmp_path, numpy_build, output):
    """qemu does not fault on an unaligned store to Device memory as a Pi would, so each one is inspected."""
    watcher, accesses = tmp_path / "dma_accesses.so", tmp_path / "accesses"
    source = Path(__file__).with_name("dma_accesses.c")
    subprocess.run([f"{ARM64.triplet}-gcc", "-O2", "-shared", "-fPIC", "-o", watcher, source], check=True)
    pi, python = boot_arm(boot, ARM64, [watcher], [ARM64.root / "wheel"] if numpy_build == "wheel" else [])
    pi.env["DMA_ACCESSES"] = str(accesses)
    daemon = pi.start(strip(pixels=300, output=output), prefix=python)
    daemon.client.send("a", frame := random_pixels(1, 300))
    pi.line(output).shows(frame)
    assert daemon.stop() == 0

    # What rpi_ws281x does to the memory as it starts is the same for all its users.
    rows = [line.split(maxsplit=2) for line in accesses.read_text().splitlines() if "_rpi_ws281x" not in line]
    assert len(rows) >= frame.size  # a word for each byte
    assert any("/wheel/" in library for _, _, library in rows) == (numpy_build == "wheel")
    assert all(int(offset) % 4 == 0 for _, offset, _ in rows)
    instructions = disassemble({int(word) for word, _, _ in rows}, tmp_path / "code")
    print(*instructions, sep="\n")
    assert instructions and all(re.match(r"(ld|st)u?r [ws]", text) for text in instructions)  # one 32-bit register


def disassemble(words, scratch):
    scratch.write_bytes(struct.pack(f"<{len(words)}I", *words))
    command = [f"{ARM64.triplet}-objdump", "-D", "-b", "binary", "-m", "aarch64", "--no-show-raw-insn", scratch]
    listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [text.replace("\t", " ") for text in re.findall(r"^ +\w+:\t(.*)", listing, re.MULTILINE)]
