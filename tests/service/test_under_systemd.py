"""scripts/install and the shipped unit, under a real systemd. The tests share one container."""

import pytest

from tests.rig import REPOSITORY, dark, strip, table, until
from tests.service.installation import CHECKOUT, CONFIG, INSTALLED_SCRIPT, OWNER, STRANGER
from tests.vpi import vpi

pytestmark = pytest.mark.timeout(1800)  # the first test also fetches Debian and compiles the drivers

SPI, PWM = strip(output="spi0.0"), strip(output="gpio18")
RED, BLUE = [(255, 0, 0)] * 8, [(0, 0, 255)] * 8
CAP_DAC_OVERRIDE, CAP_SYS_RAWIO = 1 << 1, 1 << 17


def test_a_first_install_runs_and_comes_back_after_a_reboot(installation):
    assert "ledd is running" in installation.first_install
    assert f"Added {OWNER} to the ledd group" in installation.first_install
    assert installation.default_config == (REPOSITORY / "config/ledd.toml").read_text()
    assert installation.run("systemd-analyze", "verify", "ledd.service").stdout == ""
    installation.machine.shut_down()
    installation.machine.boot()
    assert installation.unit("SubState") == "running"
    assert installation.unit("StatusText").startswith("Driving")
    assert installation.findings() == {}


def test_ready_means_that_a_member_can_send_and_a_stranger_cannot(service):
    service.serve(SPI)
    line = service.line("spi0.0")
    assert line.last() == dark(8)
    assert service.unit("StatusText") == "Driving 8 pixels on 1 strip"
    service.ledctl("fill", "a", "red")
    line.shows(RED)

    refusal = service.ledctl("fill", "a", "blue", user=STRANGER, check=False)
    assert refusal.returncode == 3 and "usermod -aG ledd" in refusal.stdout
    assert service.status()["strips"]["a"]["frames"]["received"] == 1

    service.run("systemctl", "stop", "ledd")
    assert (line.frames()[-1].data, service.unit("Result")) == (dark(8), "success")


def test_spi_runs_with_no_capability_at_all(service):
    service.serve(PWM)
    service.serve(SPI)
    assert service.capabilities() == {0}
    assert service.exposure() <= 2.5


def test_a_move_to_pwm_says_what_to_run_and_that_works(service):
    service.serve(service.default_config)
    service.run("rm", "-r", CHECKOUT)
    service.write_config(PWM)
    advice = f"`sudo {INSTALLED_SCRIPT}`"
    assert advice in service.ledctl("reload", check=False).stdout
    assert advice in service.findings()["permissions"]["fix"]
    service.mark_journal()
    assert service.run("systemctl", "restart", "ledd", check=False).returncode
    service.logged(advice, "PRIORITY=3")

    service.install(script=INSTALLED_SCRIPT)
    service.ledctl("fill", "a", "red")
    service.line("gpio18").shows(RED)
    assert service.findings() == {}, "the owner cannot open /dev/mem, but the service can"
    assert service.capabilities() == {CAP_DAC_OVERRIDE | CAP_SYS_RAWIO}
    assert service.exposure() <= 3.0
    service.run("systemctl", "stop", "ledd")
    assert (service.line("gpio18").frames()[-1].data, vpi.dma_blocks_held(service.board)) == (dark(8), 0)


@pytest.mark.parametrize("socket", ["ledd.sock", "moved.sock"])
def test_reload_applies_a_good_file_and_fails_on_a_bad_one(service, socket):
    listen = table("listen", address=f"ipc:///run/ledd/{socket}")
    service.serve(listen + SPI)
    pid = service.unit("MainPID")
    service.write_config(listen + SPI + strip("b", output="virtual"))
    service.run("systemctl", "reload", "ledd")
    until(lambda: service.unit("StatusText") == "Driving 16 pixels on 2 strips", "the new strip")

    service.write_config(listen + strip(chip="WS2821B"))
    assert service.run("systemctl", "reload", "ledd", check=False).returncode
    service.logged('no chip "WS2821B"')
    assert (service.unit("MainPID"), service.unit("SubState")) == (pid, "running")


def test_sigkill_ends_in_dark_strips_and_a_restart(service):
    service.serve(PWM + strip("b", output="spi0.0"))
    lines = {"a": service.line("gpio18"), "b": service.line("spi0.0")}
    for name, line in lines.items():
        service.ledctl("fill", name, "red")
        line.shows(RED)
    service.wait_for_successor(service.kill("KILL"))
    assert [line.last() for line in lines.values()] == [dark(8)] * 2

    # With the file broken no new daemon can start, so only `ledd --blank` can darken them.
    for name, line in lines.items():
        service.ledctl("fill", name, "blue")
        line.shows(BLUE)
    service.write_config("broken")
    service.kill("KILL")
    until(lambda: service.unit("ActiveState") == "failed", "the restart to be refused", 90)
    assert [line.last() for line in lines.values()] == [dark(8)] * 2


def test_the_watchdog_replaces_a_frozen_daemon_and_leaks_nothing(service):
    service.serve(PWM)
    service.ledctl("fill", "a", "red")
    fed_at = service.unit("WatchdogTimestampMonotonic")
    until(lambda: service.unit("WatchdogTimestampMonotonic") != fed_at, "the watchdog to be fed", 30)
    service.wait_for_successor(service.kill("STOP"))
    service.logged("Failed with result 'watchdog'")
    assert (service.line("gpio18").last(), vpi.dma_blocks_held(service.board)) == (dark(8), 1)


def test_a_bad_config_is_not_retried(service):
    service.write_config(strip(pixels=0))
    assert service.run("systemctl", "start", "ledd", check=False).returncode
    # A unit that is due a restart is "activating", never "failed".
    until(lambda: service.unit("ActiveState") == "failed", "systemd to give up", 60)
    assert (service.unit("ExecMainStatus"), service.unit("NRestarts")) == ("78", "0")
    service.logged("strips.a.pixels", "PRIORITY=3")


def test_the_journal_has_priorities_and_the_strip(service):
    service.serve(SPI + strip("b", output="virtual"))
    assert service.logged("a: 8 XL-0807", "STRIP=a")["PRIORITY"] == "6"
    fault = service.board / "faults/spi-error"
    fault.touch()
    service.ledctl("fill", "a", "red", check=False)
    entry = service.logged("a has failed", "STRIP=a")
    assert (entry["PRIORITY"], entry["SYSLOG_IDENTIFIER"]) == ("3", "ledd")
    until(lambda: service.unit("StatusText").startswith("a has failed"), "the fault in systemctl status")
    fault.unlink()
    service.line("spi0.0").shows(RED)
    until(lambda: service.unit("StatusText").startswith("Driving"), "the fault to leave systemctl status")


def test_curve_and_ddp_work_inside_the_sandbox(service):
    service.ledctl("keygen", "/etc/ledd/keys/pi", user="root")
    service.ledctl("keygen", f"/home/{STRANGER}/me", user=STRANGER)
    service.run("install", "-D", "-m644", f"/home/{STRANGER}/me.key", "/etc/ledd/clients/bob.key")
    addresses = ["ipc:///run/ledd/ledd.sock", "tcp://127.0.0.1:5555", "tcp://[::1]:5556"]
    listen = table("listen", address=addresses, secret_key_file="keys/pi.key_secret", authorized_keys="clients")
    config = listen + SPI + table("inputs.ddp", target="a", bind="127.0.0.1:4048")
    service.run("chown", "root", "/etc/ledd/keys/pi.key_secret")
    service.write_config(config)
    assert "sudo chown ledd /etc/ledd/keys/pi.key_secret" in service.findings()["unreadable"]["fix"]

    service.serve(config)
    assert service.run("cat", "/etc/ledd/keys/pi.key_secret", user=OWNER, check=False).returncode
    assert [finding["level"] for finding in service.findings().values()] == ["warning"]
    assert service.findings(user="root") == {}
    keys = ["--server-key", "/etc/ledd/keys/pi.key", "--secret-key", f"/home/{STRANGER}/me.key_secret"]
    for address, name, pixels in ((addresses[1], "red", RED), (addresses[2], "blue", BLUE)):
        service.ledctl("--address", address, *keys, "fill", "a", name, user=STRANGER)
        service.line("spi0.0").shows(pixels)

    service.ledctl("off")
    packet = bytes([0x41, 1, 0x0B, 1, 0, 0, 0, 0, 0, 24]) + bytes([1, 2, 3]) * 8
    send = f"from socket import *; socket(type=SOCK_DGRAM).sendto({packet!r}, ('127.0.0.1', 4048))"
    service.run("python3", "-c", send, user=STRANGER)
    service.line("spi0.0").shows([(1, 2, 3)] * 8)


def test_boot_files_change_only_when_asked_and_are_backed_up(service):
    service.plug_in_board(spi=(), audio=True)
    boot = service.board / "boot/firmware"
    (boot / "config.txt").write_text("dtparam=audio=on\ndtoverlay=vc4-kms-v3d\n[cm4]\notg_mode=1\n")
    before = {path.name: path.read_text() for path in boot.iterdir()}
    service.serve(service.default_config)
    pid = service.unit("MainPID")
    service.write_config(PWM + strip("b", pixels=600, output="spi0.0"))

    result = service.install(script=INSTALLED_SCRIPT, check=False)
    needed = "dtparam=spi=on dtparam=audio=off spidev.bufsiz=65536 core_freq=500 core_freq_min=500"
    assert result.returncode == 1 and needed in result.stdout
    assert {path.name: path.read_text() for path in boot.iterdir()} == before

    assert "Reboot" in service.install("--edit-boot", script=INSTALLED_SCRIPT).stdout
    assert {path.stem: path.read_text() for path in boot.glob("*.ledd-*")} == before
    assert (boot / "cmdline.txt").read_text() == "console=tty1 rootwait spidev.bufsiz=65536\n"
    findings = service.findings()
    assert findings.keys() == {"spi", "audio", "bufsiz"}
    assert all("so reboot" in finding["fix"] for finding in findings.values())
    assert "need no change" in service.install("--edit-boot", script=INSTALLED_SCRIPT, check=False).stdout
    assert service.unit("MainPID") == pid, "what was running keeps running"


def edit_checkout(service, name, change):
    path = service.machine.path(f"{CHECKOUT}/{name}")
    path.write_text(change(path.read_text()))


def test_an_upgrade_keeps_the_config_and_keys(service):
    service.serve(SPI)
    service.ledctl("keygen", "/etc/ledd/kept", user="root")
    files = [service.machine.path(name) for name in (CONFIG, "/etc/ledd/kept.key", "/etc/ledd/kept.key_secret")]
    before = [(path.read_text(), path.stat().st_mode) for path in files]
    version = service.status()["version"]
    edit_checkout(service, "ledd/__init__.py", lambda text: text.replace(version, "99.0.0"))
    service.install()
    assert service.status()["version"] == "99.0.0"
    assert [(path.read_text(), path.stat().st_mode) for path in files] == before
    assert len(list(service.machine.path("/opt/ledd/releases").iterdir())) == 1
    service.ledctl("fill", "a", "red")
    service.line("spi0.0").shows(RED)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("pyproject.toml", '"click', '"click>9999", "click', "the service was left as it was"),
        ("ledd/plan/build.py", "MAX_STRIPS = ", "MAX_STRIPS = 0 * ", "the old one stays"),
        ("systemd/ledd.service", "bin/ledd\n", "bin/ledd --no-such-option\n", "the old one is running again"),
    ],
    ids=["does not build", "refuses the config", "does not start"],
)
def test_a_failed_upgrade_leaves_the_old_version_working(service, name, old, new, message):
    service.serve(PWM)
    releases = list(service.machine.path("/opt/ledd/releases").iterdir())
    edit_checkout(service, name, lambda text: text.replace(old, new, 1))
    result = service.install(check=False)
    assert result.returncode == 1 and message in result.stdout, result.stdout
    assert list(service.machine.path("/opt/ledd/releases").iterdir()) == releases
    service.ledctl("fill", "a", "red")
    service.line("gpio18").shows(RED)


def test_the_installer_needs_root_and_known_options(service):
    unprivileged = service.run(f"{CHECKOUT}/scripts/install", "--uninstall", user=OWNER, check=False)
    assert unprivileged.returncode == 1 and "sudo" in unprivileged.stdout
    assert service.install("--uninstal", check=False).returncode == 2
    assert service.unit("LoadState") == "loaded"


def test_uninstall_leaves_dark_strips_and_only_the_config(service):
    service.serve(PWM)
    service.ledctl("fill", "a", "red")
    service.install("--uninstall", script=INSTALLED_SCRIPT)
    assert (service.line("gpio18").last(), vpi.dma_blocks_held(service.board)) == (dark(8), 0)
    assert service.unit("LoadState") == "not-found"
    left = service.run("find", "/opt", "/usr/local", "/etc/systemd", "/run", "-path", "*ledd*", "-not", "-type", "d")
    assert set(left.stdout.split()) == {"/etc/systemd/system/ledd.service.d/virtual-pi.conf", "/run/ledd-install.lock"}
    service.install("--uninstall")

    service.install()
    assert service.machine.path(CONFIG).read_text() == PWM
    service.ledctl("fill", "a", "blue")
    service.line("gpio18").shows(BLUE)
