"""Real scheduler and worker processes, and an S3 server, all on loopback."""

import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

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
            process.kill()
            process.wait()

    def add_worker(self, **environment):
        before, preload = self.logs().count("Registered to"), str(Path(__file__).with_name("gated_worker.py"))
        worker = self._start(
            "worker", self.address, "--nthreads", "1", "--no-nanny", "--preload", preload, **environment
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
    """moto's S3. While `answer` is set, every request gets that status."""

    def __init__(self):
        from moto.server import create_backend_app
        from werkzeug.serving import WSGIRequestHandler, make_server

        class Quiet(WSGIRequestHandler):
            def log(self, *_):
                pass

        self._s3, self._turn, self.answer, self.refused = create_backend_app("s3"), threading.Lock(), None, 0
        self.server = make_server("127.0.0.1", 0, self._serve, threaded=True, request_handler=Quiet)
        self.endpoint = f"http://127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, daemon=True).start()

    def _serve(self, request, respond):
        if self.answer is None:
            with self._turn:  # moto is not safe under threads
                return list(self._s3(request, respond))
        self.refused += 1
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        respond(self.answer, [])
        return [request.get("HTTP_AUTHORIZATION", "").encode()]
