"""The keys of each table. A field's description finishes the sentence "Set it to ..."."""

import re
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ledd.config.faults import Faults, Key
from ledd.protocol import DEFAULT_ADDRESS, DEFAULT_PRIORITY, MAX_TIMEOUT_S
from ledd.text import quote, suggest

MAX_STRIP_PIXELS = 65_536


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("not a number")
    return value.strip() if isinstance(value, str) else value


def _whole(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"\s*\d+\.000\s*", value):
        raise ValueError("one, or one thousand?")
    return _number(value)


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _text(value: object) -> object:
    return str(value) if type(value) is int and abs(value) < 1e18 else _number(value)


def _list(value: object) -> object:
    return value if isinstance(value, list) else [value]


Whole = Annotated[int, BeforeValidator(_whole)]
Number = Annotated[float, BeforeValidator(_number)]
Flag = Annotated[bool, BeforeValidator(_word)]
Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[list[Text], BeforeValidator(_list)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Word = BeforeValidator(_word)


def _flag(default: bool | None) -> Any:
    return Field(default, description="true or false")


def _timeout() -> Any:
    return Field(None, gt=0, le=MAX_TIMEOUT_S, description=f"seconds, over 0 and up to {MAX_TIMEOUT_S}")


def _max_current() -> Any:
    return Field(None, gt=0, le=1e7, description="a current in mA over 0, such as 8000")


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Listen(Table):
    address: Texts = Field(
        [DEFAULT_ADDRESS], min_length=1, max_length=16, description="an endpoint, or a list of 1 to 16"
    )
    pull: Texts = Field([], max_length=16, description="an endpoint, or a list of up to 16")
    subscribe: Texts = Field([], max_length=16, description="an endpoint, or a list of up to 16")
    secret_key_file: Text | None = Field(None, description="the path of a .key_secret file")
    authorized_keys: Text | None = Field(None, description="the path of a folder of .key files")
    publisher_key_file: Text | None = Field(None, description="the path of a .key file")
    insecure: Flag = _flag(False)


class Strip(Table):
    chip: Text = Field(description='a name from `ledctl chips`, such as "SK6812RGBW"')
    pixels: Whole = Field(ge=1, le=MAX_STRIP_PIXELS, description=f"a whole number from 1 to {MAX_STRIP_PIXELS}")
    output: Text = Field(description='"gpio12", "gpio18", "gpio13", "gpio19", "gpio21", "spi0.0" or "virtual"')
    fps: Number | None = Field(None, ge=0.01, description="frames a second, 0.01 or more")
    reset_us: Number | None = Field(None, ge=0, le=100_000, description="µs, from the chip's reset to 100000")
    waveform: Annotated[Literal["datasheet", "stock"], Word] = Field("datasheet", description='"datasheet" or "stock"')
    dma: Whole | None = Field(None, ge=0, le=14, description="a DMA channel from 0 to 14; 8, 9 or 10 is best")
    invert: Flag = _flag(False)
    clock_hz: Whole = Field(4_000_000, ge=10_000, description="a whole number of Hz from 10000 to 16600000")
    end_frame: Annotated[Literal["zeros", "ones"], Word] = Field("zeros", description='"zeros" or "ones"')
    order: Text | None = Field(None, description='the order of the colours on the wire, such as "GRB"')
    reverse: Flag = _flag(False)
    brightness: Fraction = Field(1.0, description="a number from 0 to 1")
    gamma: Number = Field(1.0, ge=0.1, le=10, description="a number from 0.1 to 10, such as 2.2")
    white_balance: list[Fraction] = Field(
        [1.0, 1.0, 1.0],
        min_length=3,
        max_length=4,
        description="three numbers from 0 to 1, such as [1, 0.8, 0.7], and a fourth for a white die if needed",
    )
    high_depth: Flag | None = _flag(None)
    extract_white: Flag = _flag(False)
    dither: Flag = _flag(False)
    max_current_ma: Number | None = _max_current()
    timeout: Number | None = _timeout()


class Group(Table):
    strips: Texts = Field(min_length=1, description='a list of strip names, such as ["left", "right"]')
    width: Whole | None = Field(None, ge=1, description="the pixels in a row, 1 or more")
    serpentine: Flag = _flag(False)
    max_current_ma: Number | None = _max_current()


class Span(Table):
    min: Number = Field(ge=0, le=100_000)
    max: Number | None = Field(None, gt=0)


_SPAN = "nanoseconds, as in { min = 200, max = 400 }, where max may be left out"


class OwnChip(Table):
    t0h_ns: Span = Field(description=_SPAN)
    t1h_ns: Span = Field(description=_SPAN)
    t0l_ns: Span = Field(description=_SPAN)
    t1l_ns: Span = Field(description=_SPAN)
    period_ns: Span | None = Field(None, description=_SPAN)
    reset_us: Number = Field(gt=20, le=100_000, description="µs, over 20 and up to 100000")
    order: Text = Field(description='the order of the colours on the wire, such as "GRB" or "GRBW"')
    ma_per_die: Number = Field(20, ge=0.01, le=10_000, description="one die's full current in mA, up to 10000")
    idle_ma: Number = Field(1, ge=0, le=10_000, description="one dark pixel's current in mA, up to 10000")
    pwm_hz: Number = Field(400, ge=1, description="the chip's PWM frequency in Hz, 1 or more")


class Input(Table):
    target: Text = Field(description="the name of a strip or group")
    bind: Text | None = Field(None, description='"host:port", such as "0.0.0.0:4048"')
    format: Annotated[Literal["rgb", "rgbw", "w", "rgb16"], Word] = Field(
        "rgb", description='"rgb", "rgbw", "w" or "rgb16"'
    )
    priority: Whole = Field(DEFAULT_PRIORITY, ge=0, le=255, description="a whole number from 0 to 255")
    timeout: Number | None = _timeout()
    allow: Texts | None = Field(None, min_length=1, description='networks, such as ["192.168.1.0/24"]')


class Ddp(Input):
    base_offset: Whole = Field(0, ge=0, lt=1 << 32, description="a whole number of bytes, 0 or more")


class Dmx(Input):
    channels: Whole | None = Field(None, ge=1, le=512, description="a whole number from 1 to 512")


class Sacn(Dmx):
    universe: Whole = Field(1, ge=1, le=63_999, description="a whole number from 1 to 63999")
    multicast: Flag = _flag(True)


class Artnet(Dmx):
    universe: Whole = Field(0, ge=0, le=32_767, description="a whole number from 0 to 32767")


INPUTS: dict[str, type[Input]] = {"ddp": Ddp, "sacn": Sacn, "artnet": Artnet, "opc": Input}

T = TypeVar("T", bound=Table)


def check(model: type[T], table: object, key: Key, faults: Faults) -> T | None:
    """The table without its faulty keys, so that the rest is still checked; None if it cannot do without."""
    if not isinstance(table, dict):
        faults.add(key, f"{quote(table)} is not a table.", f"Put its keys under a line [{'.'.join(key)}].")
        return None
    try:
        return model.model_validate(table)
    except ValidationError as error:
        faulty = dict.fromkeys(str(detail["loc"][0]) for detail in error.errors())
    for name in faulty:
        field = model.model_fields.get(name)
        if field is None:
            faults.add((*key, name), "there is no such key.", suggest(name, model.model_fields))
        else:
            problem = f"{quote(table[name])} is not allowed." if name in table else "this key is missing."
            faults.add((*key, name), problem, f"Set it to {field.description}.")
    if any(field.is_required() and name in faulty for name, field in model.model_fields.items()):
        return None
    return model.model_validate({name: value for name, value in table.items() if name not in faulty})
