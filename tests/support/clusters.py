"""Real scheduler and worker processes, and an S3 server, all on loopback."""

import http.client
import os
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

KEYS = {"AWS_ACCESS_KEY_ID": "dummy-key-id", "AWS_SECRET_ACCESS_KEY": "dummy-secret", "AWS_REGION": "us-east-1"}
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


class Cluster:
    def __init__(self, folder, *options, protocol="tcp"):
        self.folder, self.options, self.processes = Path(folder), [*_LOOPBACK, *map(str, options)], []
        self.folder.mkdir()
        (self.folder / "stored").touch()
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.protocol, self.address = protocol, f"{protocol}://127.0.0.1:{self.port}"

    def __enter__(self):
        self.scheduler = self._start("scheduler", "--port", str(self.port), "--protocol", self.protocol)
        until(lambda: "Scheduler at" in self.logs())
        return self

    def __exit__(self, *_):
        for process in self.processes:
            with suppress(psutil.Error):
                for child in psutil.Process(process.pid).children(recursive=True) if process.poll() is None else ():
                    child.kill()
            process.kill()
            process.wait()

    def add_worker(self, nanny="--no-nanny", *options, **environment):
        before, preload = self.logs().count("Registered to"), str(Path(__file__).with_name("gated_worker.py"))
        worker = self._start(
            "worker", self.address, "--nthreads", "1", nanny, *options, "--preload", preload, **environment
        )
        until(lambda: self.logs().count("Registered to") > before)
        return worker

    def logs(self):
        return (self.folder / "log").read_text()

    def stored(self):
        """The batches that workers have stored, once for each time."""
        return sorted(map(int, (self.folder / "stored").read_text().split()))

    @contextmanager
    def gate(self):
        """No more than three batches get through."""
        (self.folder / "gate").touch()
        try:
            yield lambda: until(lambda: len(self.stored()) >= 3)
        finally:
            (self.folder / "gate").unlink()

    def _start(self, *arguments, **environment):
        environment = {**os.environ, "GATE_FOLDER": str(self.folder), "TMPDIR": str(self.folder), **environment}
        with (self.folder / "log").open("a") as log:
            line = [sys.executable, "-m", "dask", *arguments, *self.options]
            self.processes.append(subprocess.Popen(line, stdout=log, stderr=log, env=environment, cwd=self.folder))
        return self.processes[-1]


class ObjectStore:
    """moto's S3, or the server on the loopback port in $S3_SERVER_PORT, behind a layer that injects faults.

    While `answer` is set, every request gets that status.
    """

    def __init__(self):
        from moto.server import create_backend_app
        from werkzeug.serving import WSGIRequestHandler, make_server

        class Quiet(WSGIRequestHandler):
            def log(self, *_):
                pass

        self._s3, self._turn, self.answer, self.refused = create_backend_app("s3"), threading.Lock(), None, 0
        self.faults, self.requests = [], []
        self.server = make_server("127.0.0.1", 0, self._serve, threaded=True, request_handler=Quiet)
        self.endpoint = f"http://127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, daemon=True).start()

    def inject(self, fault, method, ending="", times=1):
        """For the next such requests: a status with perhaps `/Code` after it, "stall", "reset" or "lost answer"."""
        self.faults += [(fault, method, ending)] * times

    def _serve(self, request, respond):
        method, target = request["REQUEST_METHOD"], request["RAW_URI"]
        with self._turn:
            self.requests.append((method, target, request.get("HTTP_AUTHORIZATION", "")))
            planned = next((found for found in self.faults if found[1] == method and found[2] in target), None)
            if planned:
                self.faults.remove(planned)
        if (fault := planned[0] if planned else self.answer) is None:
            return self._pass_on(request, respond)
        self.refused += 1
        if fault == "lost answer":
            self._pass_on(request, lambda *_: None)
        else:
            request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        if fault in ("stall", "reset", "lost answer"):
            time.sleep(30 if fault == "stall" else 0)
            request["werkzeug.socket"].setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            request["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
            raise ConnectionResetError
        status, _, code = fault.partition("/")
        respond(status, [])
        quoted = request.get("HTTP_AUTHORIZATION", "")
        return [(f"<Error><Code>{code}</Code><Message>{quoted}</Message></Error>" if code else quoted).encode()]

    def _pass_on(self, request, respond):
        if not (port := os.environ.get("S3_SERVER_PORT")):
            with self._turn:  # moto is not safe under threads
                return list(self._s3(request, respond))
        from werkzeug.datastructures import EnvironHeaders

        body = request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        with closing(http.client.HTTPConnection("127.0.0.1", int(port))) as server:
            server.request(request["REQUEST_METHOD"], request["RAW_URI"], body, dict(EnvironHeaders(request)))
            answer = server.getresponse()
            headers = [
                pair for pair in answer.getheaders() if pair[0].lower() not in ("transfer-encoding", "connection")
            ]
            respond(f"{answer.status} {answer.reason}", headers)
            return [answer.read()]
