"""Reading a burst of datagrams in one system call.

The socket module takes a call for each, spells its sender's address out each time, and raises an exception
to say that none is left. For a frame of six packets that cost more than parsing them.
"""

import contextlib
import ctypes
import functools
import mmap
import socket
import struct

from ledd.inputs.lighting.receiver import Address, Burst

BATCH = 16
_LARGEST_DATAGRAM = 1 << 16
_NAME_BYTES = 28  # of a sockaddr_in6; a sockaddr_in is shorter
_VECTOR = struct.Struct("PN")  # iovec: base, length
# mmsghdr: name and its length, vectors and their number, control data and its length, flags; and the bytes received
_MESSAGE = struct.Struct("PIPNPNi0PI0P")
_MESSAGE_BYTES = _MESSAGE.size
_RECEIVED_AT = struct.calcsize("PIPNPNi0P")
# The senders' names follow the messages at the same spacing, so that one read gives a message's length and sender.
assert _NAME_BYTES <= _MESSAGE_BYTES
_NAMES_AT = BATCH * _MESSAGE_BYTES
_FROM_LENGTH_TO_NAME = _NAMES_AT - _RECEIVED_AT - struct.calcsize("I")
_LENGTH_AND_NAME = struct.Struct(f"{_RECEIVED_AT}xI{_FROM_LENGTH_TO_NAME}x{_NAME_BYTES}s")


class Datagrams:
    def __init__(self, udp: socket.socket) -> None:
        """`udp` must not block."""
        self._udp = udp
        self._recvmmsg = getattr(ctypes.CDLL(None), "recvmmsg", None)
        self._slots = mmap.mmap(-1, BATCH * _LARGEST_DATAGRAM, mmap.MAP_PRIVATE)  # untouched pages take no memory
        self._vectors = bytearray(BATCH * _VECTOR.size)
        self._messages = bytearray(2 * _NAMES_AT)
        slots_at, vectors_at, messages_at = _address(self._slots), _address(self._vectors), _address(self._messages)
        for index in range(BATCH):
            vector, message = index * _VECTOR.size, index * _MESSAGE_BYTES
            _VECTOR.pack_into(self._vectors, vector, slots_at + index * _LARGEST_DATAGRAM, _LARGEST_DATAGRAM)
            fields = messages_at + _NAMES_AT + message, _NAME_BYTES, vectors_at + vector, 1, 0, 0, 0, 0
            _MESSAGE.pack_into(self._messages, message, *fields)
        self._arguments = udp.fileno(), ctypes.byref(ctypes.c_char.from_buffer(self._messages)), BATCH, 0, None
        self._last_name, self._last_sender = b"", ("", 0)

    def read(self) -> Burst:
        """All that are waiting, up to BATCH."""
        if self._recvmmsg is None:  # virtual strips also run where there is no Linux
            return self._read_singly()
        datagrams, index, count = [], 0, self._recvmmsg(*self._arguments)
        while index < count:
            length, name = _LENGTH_AND_NAME.unpack_from(self._messages, index * _MESSAGE_BYTES)
            if name != self._last_name:
                self._last_name, self._last_sender = name, _sender(name)
            at = index * _LARGEST_DATAGRAM
            datagrams.append((self._slots[at : at + length], self._last_sender))
            index += 1
        return datagrams

    def _read_singly(self) -> Burst:
        datagrams: Burst = []
        with contextlib.suppress(BlockingIOError):
            while len(datagrams) < BATCH:
                datagrams.append(self._udp.recvfrom(_LARGEST_DATAGRAM))
        return datagrams


def _address(buffer: bytearray | mmap.mmap) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))


@functools.lru_cache(1024)
def _sender(name: bytes) -> Address:
    (family,), port = struct.unpack_from("H", name), int.from_bytes(name[2:4])
    if family == socket.AF_INET:
        return socket.inet_ntop(family, name[4:8]), port
    return socket.inet_ntop(family, name[8:24]), port, 0, *struct.unpack_from("I", name, 24)
