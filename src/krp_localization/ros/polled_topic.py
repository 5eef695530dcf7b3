"""A busy topic that is read in batches. rospy wakes a thread for each message, which costs more than all parsing."""

from __future__ import annotations

import io
import select
import socket
import struct
import threading
from contextlib import suppress
from typing import Any, Callable

import rospy

from krp_localization.ros.wire import unparsed

_IDLE_S = 1.0  # between polls that nobody has asked for
_length = struct.Struct("<I").unpack_from


class PolledTopic:
    """Calls `on_messages` with the bytes of the messages that have come: at each `poll`, and at least once a second.

    While `is_urgent` is set, as it is at first, it does so as soon as they come.
    rospy makes and ends the connections, and in between this class reads their sockets in its place.
    """

    def __init__(self, name: str, kind: type, on_messages: Callable[[list[bytes]], None]) -> None:
        self.is_urgent = threading.Event()
        self.is_urgent.set()
        self._on_messages = on_messages
        self._lock = threading.RLock()
        self._unread: dict[socket.socket, bytes] = {}  # the start of each connection's next message
        self._ended: dict[socket.socket, threading.Event] = {}
        with self._lock:
            self._subscriber = rospy.Subscriber(name, unparsed(kind), self._on_first_message, tcp_nodelay=True)
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def connections(self) -> int:
        """How many publishers are connected."""
        return self._subscriber.get_num_connections()

    def poll(self) -> None:
        """Pass on what has come."""
        with self._lock:
            messages = [message for link in list(self._unread) for message in self._read(link)]
            if messages:
                self._on_messages(messages)

    def _on_first_message(self, message: Any) -> None:
        with self._lock:
            self._on_messages([message.data])
            for connection in self._subscriber.impl.connections if self._subscriber.impl else ():
                if connection.header is message._connection_header and connection.protocol:
                    connection.protocol.read_messages = self._take_over

    def _take_over(self, received: io.BytesIO, _: object, link: socket.socket) -> None:
        """Holds rospy's thread until the connection has ended, which rospy then finds out for itself."""
        ended = threading.Event()
        with self._lock:
            self._unread[link] = received.getvalue()[: received.tell()]
            self._ended[link] = ended
        received.seek(0)
        received.truncate()
        self.poll()
        ended.wait()

    def _read(self, link: socket.socket) -> list[bytes]:
        data, has_ended = self._unread[link], True
        try:
            while more := link.recv(2**16, socket.MSG_DONTWAIT):
                data += more
        except OSError as error:
            has_ended = not isinstance(error, BlockingIOError)
        messages, start = [], 0
        while start + 4 <= len(data) and (end := start + 4 + _length(data, start)[0]) <= len(data):
            messages.append(data[start + 4 : end])
            start = end
        self._unread[link] = data[start:]
        if has_ended:
            del self._unread[link]
            self._ended.pop(link).set()
        return messages

    def _run(self) -> None:
        while not rospy.is_shutdown():
            if self.is_urgent.wait(_IDLE_S):
                with suppress(OSError, ValueError):  # a socket that was closed just now
                    select.select(list(self._unread), [], [], 0.05)
            self.poll()
