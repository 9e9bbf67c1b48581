import pytest

from ledd.host.boot_edits import edit, with_config_lines, with_kernel_arguments
from ledd.wire.boards import BOARDS


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("dtparam=audio=on\ndtoverlay=vc4-kms-v3d\n", "dtparam=audio=off\ndtoverlay=vc4-kms-v3d\n"),
        ("dtparam=spi=on,audio,i2c=on # sound\r\n", "dtparam=spi=on,audio=off,i2c=on # sound\r\n"),
        ("#dtparam=audio=on\ndtparam=audio=on", "#dtparam=audio=on\ndtparam=audio=off"),
        ("dtparam=audio_pwm_mode=2\ndtparam=audio\n", "dtparam=audio_pwm_mode=2\ndtparam=audio=off\n"),
    ],
)
def test_audio_is_turned_off_where_it_was_turned_on(before, after):
    assert with_config_lines(before, ["dtparam=audio=off"], BOARDS["pi4"]) == after


def test_new_lines_escape_the_last_section_and_clocks_stay_with_this_model():
    lines = ["dtoverlay=spi1-1cs", "core_freq=250", "dtparam=spi=on"]
    assert with_config_lines("[cm4]\r\notg_mode=1", lines, BOARDS["zero2"]).split("\r\n") == [
        *("[cm4]", "otg_mode=1", "", "# Added for ledd"),
        *("[all]", "dtparam=spi=on", "dtoverlay=spi1-1cs"),
        *("[pi02]", "core_freq=250", "[all]", ""),
    ]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("root=/dev/a rootwait", "root=/dev/a rootwait spidev.bufsiz=65536"),
        ("root=/dev/a \r\n\r\n", "root=/dev/a spidev.bufsiz=65536\r\n\r\n"),
        ("root=/dev/a spidev.bufsiz=8192 quiet\n", "root=/dev/a quiet spidev.bufsiz=65536\n"),
    ],
)
def test_a_kernel_argument_goes_on_the_first_line_once(before, after):
    assert with_kernel_arguments(before, ["spidev.bufsiz=65536"]) == after


def test_an_edit_keeps_a_backup_and_every_other_byte(tmp_path):
    path, before = tmp_path / "config.txt", b"# caf\xe9\r\nlong line\r\n"
    path.write_bytes(before)
    backup = edit(path, lambda text: text.replace("long ", ""))
    assert (backup.read_bytes(), path.read_bytes()) == (before, b"# caf\xe9\r\nline\r\n")
