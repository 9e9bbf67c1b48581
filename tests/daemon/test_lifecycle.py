"""Starting, stopping, and being turned away."""

import os
import signal
import socket
import stat
import time
from pathlib import Path

import pytest
import zmq

from tests.rig import dark, random_pixels, strip, until

ALL_BUSES = strip("a") + strip("b", output="gpio21") + strip("c", "SK9822", 8, "spi0.0")
# Root ignores a file's mode unless it gives up the right to.
WITHOUT_OVERRIDE = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []


def lit(pi):
    daemon, lines = pi.start(ALL_BUSES), [pi.line(), pi.line("gpio21"), pi.line("spi0.0", "SK9822")]
    for name, line in zip("abc", lines, strict=True):
        assert [frame.data for frame in line.frames()] == [dark(8, line.chip)]
        daemon.client.send(name, random_pixels(1, 8))
        line.shows(random_pixels(1, 8))
    return daemon, lines


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT, signal.SIGQUIT])
def test_strips_are_blank_at_start_and_at_stop(pi, how):
    daemon, lines = lit(pi)
    assert daemon.stop(how) == 0 and pi.dma_blocks_held() == 0
    assert all(line.frames()[-1].data == dark(8, line.chip) for line in lines)
    assert not Path(daemon.address.removeprefix("ipc://")).exists()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT, signal.SIGQUIT])
@pytest.mark.parametrize("job", [[], ["--check"], ["--blank"]], ids=str)
def test_a_stop_during_start_up_is_quiet_and_is_no_success_for_an_unfinished_job(pi, job, how):
    os.mkfifo(slow_config := pi.folder / "slow.toml")
    daemon = pi.start("", "--config", slow_config, *job, wait=False)
    with slow_config.open("w"):  # which returns once ledd is reading it
        daemon.process.send_signal(how)
    assert daemon.process.wait(20) == (128 + how if job else 0)
    assert daemon.log() == "" and pi.untouched()


def test_what_arrives_during_a_stop_lights_nothing(pi):
    daemon = pi.start(strip(pixels=2000))
    daemon.client.send("a", random_pixels(1, 2000))
    dealer = daemon.socket(zmq.DEALER)
    daemon.process.send_signal(signal.SIGTERM)
    until(lambda: "stopping" in daemon.log())
    daemon.process.send_signal(signal.SIGHUP)
    dealer.send_multipart([b"a", random_pixels(2, 2000).tobytes()])
    dealer.send_json({"cmd": "reload"})
    assert daemon.process.wait(20) == 0
    assert pi.line().last() == dark(2000) and pi.dma_blocks_held() == 0 and "reloaded" not in daemon.log()


def test_a_stop_sends_the_replies_that_were_being_held(pc):
    daemon = pc.start(strip(output="virtual", fps=0.1))
    dealer = daemon.socket(zmq.DEALER)
    for number, priority in enumerate((200, 100)):
        dealer.send_multipart([b"a", bytes(24), b'{"id": %d, "priority": %d}' % (number, priority)])
    until(lambda: daemon.strip()["frames"]["received"] == 2)
    assert daemon.stop() == 0
    assert {dealer.recv_json()["id"] for _ in range(2)} == {0, 1}


def test_blank_clears_up_after_a_kill_even_if_the_file_has_since_broken(pi):
    pi.env["RUNTIME_DIRECTORY"] = str(pi.folder)
    daemon, lines = lit(pi)
    assert pi.run("ledd", "--blank", "--config", daemon.config_path).returncode == 1
    assert all(line.last() != dark(8, line.chip) for line in lines)
    daemon.stop(signal.SIGKILL)
    daemon.config_path.write_text("broken")
    assert pi.run("ledd", "--blank", "--config", daemon.config_path).returncode == 0
    assert all(line.frames()[-1].data == dark(8, line.chip) for line in lines)


def test_a_second_daemon_is_turned_away_and_disturbs_nothing(pi):
    daemon, lines = lit(pi)
    for config, listen, words in (
        (strip(output="gpio13", dma=8), None, "already driving PWM"),
        (strip(output="gpio21"), None, "already driving PCM"),
        (strip(output="spi0.1"), None, "already driving SPI0"),
        (strip(output="virtual"), {"address": daemon.address}, "already listening"),
        (strip(output="virtual"), {"address": daemon.pull}, "already listening"),
    ):
        status, output = pi.refuses(config, listen=listen)
        assert status == 1 and words in output
    assert [len(line.frames()) for line in lines] == [2, 2, 2]
    assert daemon.ledctl("status").returncode == 0


def test_two_daemons_may_have_different_buses(pi):
    pi.start(strip())
    assert "DMA channel 10" in pi.refuses(strip(output="gpio21", dma=10))[1]
    assert pi.start(strip(output="gpio21")).client.send("a", bytes(24)) == "sent"


def test_what_others_hold_is_never_taken(pi):
    (pi.folder / "notes").write_text("keep")
    with socket.socket(socket.AF_UNIX) as other, socket.create_server(("127.0.0.1", 0)) as server:
        other.bind(str(pi.folder / "other"))
        other.listen()
        for address, words in (
            (f"ipc://{pi.folder}/notes", "not a socket"),
            (f"ipc://{pi.folder}/other", "another program"),
            (f"tcp://127.0.0.1:{server.getsockname()[1]}", "Address already in use"),
        ):
            status, output = pi.refuses(strip(), listen={"address": address})
            assert status == 1 and words in output
    assert (pi.folder / "notes").read_text() == "keep" and pi.untouched()


@pytest.mark.parametrize(
    ("output", "path", "denied", "fix"),
    [
        ("spi0.0", "dev/spidev0.0", False, "dtparam=spi=on"),
        ("spi0.0", "dev/spidev0.0", True, "spi group"),
        ("gpio18", "dev/mem", True, "root"),
        ("gpio21", "dev/vcio", False, "spi0.0"),
    ],
)
def test_a_missing_device_or_permission_exits_1_with_the_fix(pi, output, path, denied, fix):
    (pi.root / path).chmod(0) if denied else (pi.root / path).unlink()
    status, output = pi.refuses(strip(output=output), prefix=WITHOUT_OVERRIDE)
    assert status == 1 and f"/{path}" in output and fix in output and pi.untouched()


def test_a_failed_init_exits_1_without_a_segfault(pi):
    with (pi.root / "dev/mem").open("r+b") as memory:
        memory.seek(0x10000000)
        memory.write((64 << 20).to_bytes(4, "little"))  # the GPU has no memory left
    status, output = pi.refuses(strip())
    assert status == 1 and "Out of memory" in output and pi.dma_blocks_held() == 0


def test_real_outputs_need_a_pi_and_virtual_touches_none(pc, pi):
    status, output = pc.refuses(strip())
    assert status == 1 and "--virtual" in output
    assert pi.start(ALL_BUSES, "--virtual").client.send("a", bytes(24)) == "sent" and pi.untouched()


def test_a_bad_address_option_is_not_blamed_on_the_file(pc):
    status, log = pc.refuses(strip(output="virtual"), "--address", "tcp://127.0.0.1:abc")
    assert status == 2 and "--address" in log and "ledd.toml" not in log


def test_the_socket_is_closed_to_other_users(pc):
    daemon = pc.start(strip(output="virtual"))
    for address in (daemon.address, daemon.pull):
        assert stat.S_IMODE(os.stat(address.removeprefix("ipc://")).st_mode) == 0o660


def test_an_idle_daemon_sleeps(pi):
    daemon, _ = lit(pi)
    daemon.client.send("a", random_pixels(2, 8), timeout=86400)
    daemon.client.clear("a")
    daemon.client.send("b", random_pixels(2, 8), timeout=86400)
    daemon.client.send("b", random_pixels(3, 8))

    def wake_ups():
        statuses = Path(f"/proc/{daemon.process.pid}/task").glob("*/status")
        return [line for status in statuses for line in status.read_text().splitlines() if "ctxt_switches" in line]

    def slept_through_a_second():
        before = wake_ups()
        time.sleep(1)  # the span being measured
        return wake_ups() == before

    until(slept_through_a_second, "a second without a wake-up", 6)
