"""Passes connections on to a port on loopback, and counts what that sends back."""

import contextlib
import socket
import socketserver
import threading


class CountingRelay(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target_port):
        super().__init__(("127.0.0.1", 0), _Passing)
        self.target_port, self.port = target_port, self.server_address[1]
        self.served_bytes = 0
        self._lock = threading.Lock()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def count(self, size_bytes):
        with self._lock:
            self.served_bytes += size_bytes


class _Passing(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.target_port)) as target:
            for end in (self.request, target):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=_copy, args=(self.request, target, lambda _: None), daemon=True).start()
            _copy(target, self.request, self.server.count)


def _copy(source, target, count):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            count(len(data))
            target.sendall(data)
        target.shutdown(socket.SHUT_WR)
