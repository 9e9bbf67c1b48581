"""Packets of the four lighting protocols, built field by field with no ledd code."""

import struct

CID = bytes(range(16))
OTHER_CID = b"another sender.."
PUSH, QUERY, REPLY, TIMECODE = 0x01, 0x02, 0x04, 0x10
PREVIEW, TERMINATED = 0x80, 0x40
ART_SYNC = b"Art-Net\0\x00\x52\x00\x0e\0\0"
ART_POLL = b"Art-Net\0\x00\x20\x00\x0e\0\0"


def chunks(data, size):
    data = bytes(data)
    return [data[start : start + size] for start in range(0, len(data), size)]


def ddp(data=b"", offset=0, flags=PUSH, kind=0x0B, id=1, sequence=1):
    timecode = b"time" if flags & TIMECODE else b""
    return struct.pack(">BBBBIH", 0x40 | flags, sequence, kind, id, offset, len(data)) + timecode + data


def ddp_frame(data, offset=0, push=True, **fields):
    parts = chunks(data, 1440)
    return [ddp(part, offset + 1440 * n, push and n == len(parts) - 1, **fields) for n, part in enumerate(parts)]


def _layer(vector, body):
    return struct.pack(">H", 0x7000 | 2 + len(vector) + len(body)) + vector + body


def _root(vector, cid, body):
    return b"\0\x10\0\0ASC-E1.17\0\0\0" + _layer(vector.to_bytes(4), cid + body)


def sacn(data, universe=1, sequence=0, priority=100, sync=0, options=0, start_code=0, cid=CID, name=b"desk"):
    dmp = _layer(b"\x02", struct.pack(">BHHHB", 0xA1, 0, 1, len(data) + 1, start_code) + data)
    framing = struct.pack(">64sBHBBH", name, priority, sync, sequence % 256, options, universe)
    return _root(4, cid, _layer((2).to_bytes(4), framing + dmp))


def sacn_frame(data, sequence=0, channels=510, first=1, **fields):
    return [sacn(part, first + n, sequence, **fields) for n, part in enumerate(chunks(data, channels))]


def sacn_sync(address, cid=CID):
    return _root(8, cid, _layer((1).to_bytes(4), struct.pack(">BH2x", 0, address)))


def artnet(data, universe=0, sequence=0, length=None):
    length = len(data) if length is None else length
    return b"Art-Net\0\x00\x50\x00\x0e" + struct.pack("<BxH", sequence, universe) + length.to_bytes(2) + data


def artnet_frame(data, sequence=0, channels=510, first=0):
    return [artnet(part, first + n, sequence) for n, part in enumerate(chunks(data, channels))]


def art_poll_for(bottom, top):
    return ART_POLL[:12] + struct.pack(">BxHH4x", 0x20, top, bottom)


def opc(data, channel=0, command=0):
    return struct.pack(">BBH", channel, command, len(data)) + data


def frame_in(protocol, data, number=0):
    """The datagrams of a sender's `number`th frame."""
    if protocol == "sacn":
        return sacn_frame(data, number)
    return {"ddp": ddp_frame, "artnet": artnet_frame, "opc": lambda data: [opc(bytes(data))]}[protocol](data)
