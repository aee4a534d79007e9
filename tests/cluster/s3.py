"""An S3 server on loopback: moto, behind a gateway that records requests and can fail or hold them."""

import dataclasses
import http.client
import http.server
import os
import re
import sys
import threading

from cluster.processes import PATIENCE, Process, free_port

KEY, SECRET, REGION = "job-access-key", "job-secret-never-shown", "us-east-1"
_ERROR = "<Error><Code>{}</Code><Message>Made by the gateway.</Message></Error>"


@dataclasses.dataclass(frozen=True)
class Request:
    method: str
    path: str
    key: str
    """The access key that signed it."""
    copy: bool

    def matches(self, pattern):
        return re.search(pattern, f"{'COPY' if self.copy else self.method} {self.path}")


class Hold:
    """Keeps the matching requests after the first `skip` waiting, and drops them when released.

    Other requests meet the fault `otherwise`.
    """

    def __init__(self, pattern, skip=0, otherwise=None):
        self._pattern, self._skip, self._otherwise = pattern, skip, otherwise
        self._counting, self._released = threading.Lock(), threading.Event()
        self.held = set()

    def __call__(self, request):
        if self._released.is_set() or not request.matches(self._pattern):
            return self._otherwise and self._otherwise(request)
        with self._counting:
            self._skip -= 1
            if self._skip >= 0:
                return None
            self.held.add(request)
        self._released.wait(PATIENCE)
        return "drop"

    def release(self):
        self._released.set()


class Flaky:
    """Fails one request in `period` in each way in turn, but never one path twice running."""

    def __init__(self, period):
        self._period, self._count, self._owed = period, 0, set()
        self._counting = threading.Lock()
        self.made = []

    def __call__(self, request):
        with self._counting:
            self._count += 1
            if self._count % self._period or request in self._owed:
                self._owed.discard(request)
                return None
            self._owed.add(request)
            self.made.append(("503", "drop", "cut")[len(self.made) % 3])
            return self.made[-1]


class S3(http.server.ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.endpoint = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.sent = 0
        """Bytes in the bodies of answers."""
        self.counting = threading.Lock()
        self.fault = None
        """Told of each request. It may answer "503", "403", "drop" (unanswered) or "cut" (half answered)."""
        self.moto_port = free_port()
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", self.moto_port]
        self.moto = Process(command, folder / "moto.log", os.environ | self.variables)

    def start(self):
        self.moto.until(lambda: "Running on" in self.moto.output, "moto listened")
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def stop(self):
        self.moto.kill()
        self.shutdown()
        self.server_close()

    @property
    def variables(self):
        return {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_REGION": REGION,
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    @property
    def properties(self):
        settings = {"endpoint": self.endpoint, "endpoint.region": REGION, "path.style.access": "true"}
        settings |= {"access.key": KEY, "secret.key": SECRET}
        return {f"spark.hadoop.fs.s3a.{name}": value for name, value in settings.items()}

    def seen(self, pattern):
        return [request for request in list(self.requests) if request.matches(pattern)]

    def ask_moto(self, method, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.moto_port, timeout=PATIENCE)
        try:
            connection.request(method, path, body, headers or {})
            answer = connection.getresponse()
            return answer.status, answer.getheaders(), answer.read()
        finally:
            connection.close()

    def handle_error(self, request, address):
        if not isinstance(sys.exception(), ConnectionError):  # clients get killed here
            super().handle_error(request, address)


class _Relay(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        server, body = self.server, self._body()
        signer = re.search(r"Credential=([^/]*)", self.headers.get("Authorization", ""))
        request = Request(self.command, self.path, signer and signer[1], "x-amz-copy-source" in self.headers)
        server.requests.append(request)
        fault = server.fault and server.fault(request)
        self.close_connection = fault in ("drop", "cut")
        if fault == "drop":
            return
        if fault in ("503", "403"):
            code = "SlowDown" if fault == "503" else "AccessDenied"
            status, headers, content = int(fault), [], _ERROR.format(code).encode() * (self.command != "HEAD")
        else:
            passed = {
                k: v for k, v in self.headers.items() if k.lower() not in ("expect", "transfer-encoding")
            }
            status, headers, content = server.ask_moto(self.command, self.path, body or None, passed)
        self.send_response_only(status)
        length = next((v for k, v in headers if k.lower() == "content-length"), len(content))
        for name, value in headers:
            if name.lower() not in ("connection", "content-length", "transfer-encoding"):
                self.send_header(name, value)
        self.send_header("Content-Length", str(length))
        content = content[: len(content) // 2] if fault == "cut" else content
        with server.counting:
            server.sent += len(content)
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def _body(self):
        if "chunked" not in self.headers.get("Transfer-Encoding", ""):
            return self._exactly(int(self.headers.get("Content-Length", 0)))
        pieces = []
        while size := int(self.rfile.readline() or b"1", 16):
            pieces.append(self._exactly(size + 2)[:-2])
        self.rfile.readline()
        return b"".join(pieces)

    def _exactly(self, size):
        if len(content := self.rfile.read(size)) < size:
            raise ConnectionResetError("the client went away")
        return content
