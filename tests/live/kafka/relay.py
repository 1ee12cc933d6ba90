"""A TCP relay on loopback between Kafka's clients and its brokers, which can cut, delay and hold requests."""

import select
import socket
import threading
from contextlib import contextmanager, suppress
from enum import IntEnum


class Api(IntEnum):
    PRODUCE = 0
    FETCH = 1
    API_VERSIONS = 18
    CREATE_TOPICS = 19
    ADD_PARTITIONS_TO_TXN = 24
    ADD_OFFSETS_TO_TXN = 25
    END_TXN = 26
    TXN_OFFSET_COMMIT = 28


#: The requests that make up a transaction.
STEPS = [Api.ADD_PARTITIONS_TO_TXN, Api.PRODUCE, Api.ADD_OFFSETS_TO_TXN, Api.TXN_OFFSET_COMMIT, Api.END_TXN]


class Request:
    """On its way to a broker. It goes on when the interceptor returns, unless it is held."""

    def __init__(self, frame, upstream):
        self.frame = frame
        self.api = int.from_bytes(frame[:2])
        self.held = False
        #: Applied to the broker's answer.
        self.edit = lambda answer: answer
        self._upstream = upstream

    def names(self, text):
        return text.encode() in self.frame

    def hold(self):
        """The client loses its connection. The broker's end stays open, for `deliver`."""
        self.held = True

    def deliver(self):
        """Returns the broker's answer."""
        _send(self._upstream, self.frame)
        return _receive(self._upstream)


class Relay:
    """Ends all of its connections on exit."""

    def __init__(self):
        self._intercept = None
        self._listeners, self._connections = [], set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for listener in self._listeners:
            _end(listener)
        self.cut()

    def route(self, port):
        """A new port, which leads to this one."""
        listener = socket.create_server(("127.0.0.1", 0))
        self._listeners.append(listener)
        threading.Thread(target=self._accept, args=(listener, port), daemon=True).start()
        return listener.getsockname()[1]

    def cut(self):
        for connection in list(self._connections):
            self._drop(connection)

    @contextmanager
    def intercepting(self, intercept):
        """It is given every request, on that connection's own thread, so it delays one by sleeping."""
        self._intercept = intercept
        try:
            yield
        finally:
            self._intercept = None

    def _accept(self, listener, port):
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                threading.Thread(target=self._serve, args=(client, port), daemon=True).start()

    def _serve(self, client, port):
        """One request at a time, as a broker takes them."""
        upstream = socket.socket()
        ends = {client, upstream}
        self._connections |= ends
        with suppress(OSError, ValueError):
            upstream.connect(("127.0.0.1", port))
            for end in ends:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while upstream not in select.select(ends, [], [])[0]:
                request = Request(_receive(client), upstream)
                if intercept := self._intercept:
                    intercept(request)
                if request.held:
                    ends.remove(upstream)
                    break
                _send(client, request.edit(request.deliver()))
        for end in ends:
            self._drop(end)

    def _drop(self, connection):
        self._connections.discard(connection)
        _end(connection)


class LateCopy:
    """An interceptor that holds one request, so that its client sends it again. The first copy arrives
    in the middle of a later transaction, while that one's Produce to `topic` waits."""

    #: For the rest of the transaction to reach its brokers, and then for the late copy to take effect.
    _SECONDS = 0.3

    def __init__(self, api, writer, topic):
        self._api, self._writer, self._topic = api, writer, topic
        self._lock = threading.Lock()
        self.held = None
        self._ended = False
        self.arrived = threading.Event()

    def __call__(self, request):
        if not request.names(self._writer) or (request.api == Api.PRODUCE and not request.names(self._topic)):
            return
        with self._lock:
            if self.held is None and request.api == self._api:
                self.held = request
                request.hold()
                return
            self._ended |= self.held is not None and request.api == Api.END_TXN
            due = self._ended and request.api == Api.PRODUCE
        if due and not self.arrived.is_set():
            self.arrived.wait(self._SECONDS)
            self.held.deliver()
            self.arrived.wait(self._SECONDS)
            self.arrived.set()


def _send(connection, frame):
    connection.sendall(len(frame).to_bytes(4) + frame)


def _receive(connection):
    def exactly(size):
        data = connection.recv(size, socket.MSG_WAITALL)
        if len(data) < size:
            raise ConnectionResetError
        return data

    return exactly(int.from_bytes(exactly(4)))


def _end(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)  # wakes the thread that waits on it
    connection.close()
