"""CURVE on TCP, and one publisher for many Pis."""

import shutil
import signal
import socket
import stat

import pytest
import zmq
import zmq.auth

import ledd
from tests.rig import dark, on_wire, random_pixels, run, strip, until


def free_endpoint():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def keys(tmp_path):
    for name in ("pi", "known", "second", "stranger"):
        assert run("ledctl", "keygen", tmp_path / name).returncode == 0
    (tmp_path / "allowed").mkdir()
    for name in ("known", "second"):
        shutil.copy(tmp_path / f"{name}.key", tmp_path / "allowed")
    return tmp_path


def curve(keys, name):
    public, secret = zmq.auth.load_certificate(keys / f"{name}.key_secret")
    server = zmq.auth.load_certificate(keys / "pi.key")[0]
    return {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}


def test_keygen_keeps_the_secret_private_and_never_overwrites(keys):
    secret = keys / "pi.key_secret"
    before = secret.read_text()
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600 and "secret-key" not in (keys / "pi.key").read_text()
    assert run("ledctl", "keygen", keys / "pi").returncode == 1 and secret.read_text() == before


def test_only_listed_keys_get_through(pi, keys):
    address, pull = free_endpoint(), free_endpoint()
    listen = {"address": [f"ipc://{pi.folder}/d0/ledd.sock", address], "pull": pull}
    listen |= {"secret_key_file": str(keys / "pi.key_secret"), "authorized_keys": str(keys / "allowed")}
    daemon, line = pi.start(strip(), listen=listen), pi.line()

    def client(name, timeout=15):
        files = {"server_key_file": keys / "pi.key", "secret_key_file": keys / f"{name}.key_secret"}
        return ledd.Client(address, timeout=timeout, **files)

    for options in ({}, curve(keys, "stranger")):
        daemon.socket(zmq.PUSH, pull, **options).send_multipart([b"a", bytes([9]) * 24])
    for outsider in (ledd.Client(address, timeout=0.5), client("stranger", 0.5)):
        with outsider, pytest.raises(ledd.NoDaemonError, match="CURVE"):
            outsider.send("a", bytes([9]) * 24)
    until(lambda: "not in authorized_keys" in daemon.log())
    assert daemon.client.status()["rejected"] == 0  # not even read

    push = daemon.socket(zmq.PUSH, pull, **curve(keys, "known"))
    push.send_multipart([b"a", random_pixels(1, 8).tobytes()])
    line.shows(random_pixels(1, 8))
    options = ["--server-key", keys / "pi.key", "--secret-key", keys / "known.key_secret"]
    assert run("ledctl", "--address", address, *options, "status").returncode == 0

    with client("known") as revoked, client("second") as second:
        assert revoked.status() and second.status()
        (keys / "allowed/known.key").unlink()
        daemon.client.reload()
        push.send_multipart([b"a", bytes([9]) * 24])
        with pytest.raises(ledd.RefusedError) as refusal:
            revoked.send("a", bytes([9]) * 24)
        assert refusal.value.code == "unauthorized"
        until(lambda: daemon.client.status()["rejected"] == 2)
        second.send("a", random_pixels(2, 8))
    assert [frame.data for frame in line.frames()] == [dark(8), *(on_wire(random_pixels(n, 8)) for n in (1, 2))]

    daemon.reload(strip(), listen | {"secret_key_file": str(keys / "stranger.key_secret")})
    with ledd.Client(
        address, timeout=15, server_key_file=keys / "stranger.key", secret_key_file=keys / "second.key_secret"
    ) as after_a_new_server_key:
        assert after_a_new_server_key.status()


def test_one_publisher_drives_eight_pis_through_restarts_of_either_side(boot):
    endpoint, pis = free_endpoint(), [boot(board) for board in ("zero", "pi3", "pi4", "pi5") * 2]
    names = [f"tree{'s' * n}" for n in range(8)]  # each name begins the next, and ZeroMQ matches by prefix
    daemons = [
        pi.start(strip(name, output="spi0.0"), listen={"subscribe": endpoint}, wait=False)
        for pi, name in zip(pis, names, strict=True)
    ]

    def show(publisher, scene):
        def all_show_it():
            for number, name in enumerate(names):
                publisher.send(name, random_pixels(8 * scene + number, 8))
            return all(pi.line("spi0.0").last() == on_wire(random_pixels(8 * scene + n, 8)) for n, pi in enumerate(pis))

        publisher.wait_for(*names, timeout=60)
        until(all_show_it, timeout_s=30)

    def is_connected():
        return daemons[0].client.status()["subscriptions"][endpoint]["connected"]

    with ledd.Publisher(endpoint) as publisher:
        show(publisher, 0)
        until(is_connected)
        daemons[3].stop(signal.SIGKILL)
        daemons[3].launch()
        show(publisher, 1)
    until(lambda: not is_connected())
    with ledd.Publisher(endpoint) as publisher:
        show(publisher, 2)
    for number, (pi, daemon) in enumerate(zip(pis, daemons, strict=True)):
        own = {dark(8), *(on_wire(random_pixels(8 * scene + number, 8)) for scene in range(3))}
        assert {frame.data for frame in pi.line("spi0.0").frames()} == own
        assert daemon.client.status()["rejected"] == 0


def test_a_subscriber_trusts_only_its_publisher_and_tries_again_after_a_refusal(pi, keys):
    endpoint = free_endpoint()
    listen = {"subscribe": endpoint, "secret_key_file": str(keys / "pi.key_secret")}
    daemon = pi.start(strip(), listen=listen | {"publisher_key_file": str(keys / "known.key")})

    def publisher(name, allowed):
        return ledd.Publisher(endpoint, secret_key_file=keys / f"{name}.key_secret", authorized_keys=allowed)

    for make in (
        lambda: ledd.Publisher(endpoint),
        lambda: publisher("stranger", keys),
        lambda: publisher("known", keys / "allowed"),  # which does not list this Pi
    ):
        with make() as wrong, pytest.raises(ledd.NoDaemonError):
            wrong.wait_for("a", timeout=1.5)
    with publisher("known", keys) as right:
        right.wait_for("a")
        right.send("a", random_pixels(1, 8))
        pi.line().shows(random_pixels(1, 8))
        daemon.reload(strip("renamed"), listen | {"publisher_key_file": str(keys / "known.key")})
        right.wait_for("renamed")


def test_a_publisher_beyond_loopback_needs_keys_or_insecure():
    with pytest.raises(ValueError, match="insecure"):
        ledd.Publisher("tcp://0.0.0.0:5556")
