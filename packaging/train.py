"""Sends an instrumented presignd a mix of real requests, so that it writes a profile.

Usage: train.py BINARY. All traffic stays on loopback, and no store is called.
"""

import base64
import hmac
import http.client
import json
import os
import random
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

REQUESTS = 160_000
CONNECTIONS = 16
SECRET = "a-secret-that-is-used-only-for-training"
ORIGIN = "https://app.example.com"

BROWSER_HEADERS = {
    "Connection": "keep-alive",
    "sec-ch-ua-platform": '"macOS"',
    "User-Agent": "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 Chrome/150.0.0.0",
    "sec-ch-ua": '"Chromium";v="150", "Not.A/Brand";v="8"',
    "sec-ch-ua-mobile": "?0",
    "Accept": "*/*",
    "Origin": ORIGIN,
    "Sec-Fetch-Site": "same-site",
    "Sec-Fetch-Mode": "cors",
    "Sec-Fetch-Dest": "empty",
    "Referer": f"{ORIGIN}/",
    "Accept-Encoding": "gzip, deflate, br, zstd",
    "Accept-Language": "de-DE,de;q=0.9,en;q=0.8",
}
PROXIED_APP_HEADERS = {
    "User-Agent": "okhttp/5.1.0",
    "Accept-Encoding": "gzip",
    "X-Forwarded-For": "192.0.2.7",
    "X-Request-Id": "0f8fad5b-d9cb-469f-a165-70867728950e",
}
FILE_NAMES = ["IMG_4032.jpg", "scan-2026-03.png", "avatar.webp", "a1b2c3d4.jpeg", "отчёт (1).png"]

Json = dict[str, Any]


@dataclass
class Caller:
    subject: str
    token: str


@dataclass
class Request:
    path: str
    body: Json | None = None
    method: str = "POST"
    expected_status: int = 200


def base64url(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def mint(subject: str, issuer: str, algorithm: str, sign: Callable[[bytes], bytes]) -> Caller:
    now = int(time.time())
    claims: Json = {"iss": issuer, "aud": "presignd", "sub": subject, "iat": now, "exp": now + 7200}
    claims["scope"] = "openid profile files"
    claims["files"] = [{"prefix": "shared/42/"}]
    parts = [{"alg": algorithm, "typ": "JWT"}, claims]
    message = ".".join(base64url(json.dumps(part).encode()) for part in parts)
    return Caller(subject, f"{message}.{base64url(sign(message.encode()))}")


def make_callers(folder: Path) -> tuple[list[Caller], list[Caller]]:
    """Gives a few callers with RS256 tokens, and many with HS256 ones, which are quick to mint."""

    def openssl(*arguments: str, data: bytes = b"") -> bytes:
        command = ["openssl", *arguments]
        return subprocess.run(command, input=data, cwd=folder, capture_output=True, check=True).stdout

    def sign_rsa(message: bytes) -> bytes:
        return openssl("dgst", "-sha256", "-sign", "private.pem", data=message)

    def sign_hmac(message: bytes) -> bytes:
        return hmac.digest(SECRET.encode(), message, "sha256")

    openssl("genrsa", "-out", "private.pem", "2048")
    openssl("rsa", "-in", "private.pem", "-pubout", "-out", "public.pem")
    with_rsa = [mint(f"user{n}", "provider", "RS256", sign_rsa) for n in range(300)]
    with_hmac = [mint(str(10_000 + n), "backend", "HS256", sign_hmac) for n in range(6000)]
    return with_rsa, with_hmac


def choose_request(rng: random.Random, subject: str, link: str) -> Request:
    name = rng.choice(FILE_NAMES)
    key = f"users/{subject}/{rng.getrandbits(48):x}/{name}"
    get: Json = {"method": "GET", "key": key}
    file = {"content_type": "image/jpeg", "content_length": rng.randrange(1, 5_000_000)}
    new_file = {**file, "filename": name}
    preflight = Request("/presign", method="OPTIONS")
    mix = [
        (25, Request("/presign", get)),
        (25, Request("/presign", {"bucket": "uploads", **get})),
        (2, Request("/presign", {**get, "download_as": name, "expires_in": 60})),
        (8, Request("/presign", {"method": "PUT", "key": key, **file})),
        (5, Request("/presign", {"method": "PUT", "prefix": f"photos/{subject}/", **new_file})),
        (2, Request("/presign", {"method": "POST", "key": key, **file, "metadata": {"album": "a"}})),
        (2, Request("/presign", {"method": "DELETE", "key": key})),
        (1, Request("/presign", {"method": "HEAD", "key": key})),
        (1, Request("/presign", {"method": "LIST", "prefix": f"users/{subject}/"})),
        (3, Request("/presign", {"method": "GET", "key": f"shared/42/{name}"})),
        (3, Request("/presign", {"method": "GET", "key": f"photos/{subject}/{name}"})),
        (1, Request("/presign/batch", {"requests": [get] * 24})),
        (1, Request("/links", {"key": key})),
        (5, Request(f"{link}{rng.getrandbits(16)}.jpg", method="GET", expected_status=302)),
        (2, Request("/presign", {"method": "GET", "key": "users/other/a"}, expected_status=403)),
        (1, Request("/presign", {"method": "GET", "key": "../a"}, expected_status=400)),
        (4, preflight),
        (1, Request("/readyz", method="GET")),
    ]
    weights, requests = zip(*mix, strict=True)
    chosen: Request = rng.choices(requests, weights)[0]
    return chosen


def encode(request: Request, token: str, client_headers: dict[str, str]) -> bytes:
    headers = {"Host": "files.example.com", **client_headers}
    body = b""
    if request.method == "OPTIONS":
        headers["Origin"] = ORIGIN
        headers["Access-Control-Request-Method"] = "POST"
        headers["Access-Control-Request-Headers"] = "authorization,content-type"
    if request.body is not None:
        body = json.dumps(request.body, ensure_ascii=False, separators=(",", ":")).encode()
        headers["Authorization"] = f"Bearer {token}"
        headers["Content-Type"] = "application/json"
        headers["Content-Length"] = str(len(body))
    lines = [f"{request.method} {request.path} HTTP/1.1"]
    lines += [f"{name}: {value}" for name, value in headers.items()]
    return "\r\n".join([*lines, "", ""]).encode() + body


def receive(connection: socket.socket, request: Request) -> bytes:
    response = http.client.HTTPResponse(connection, method=request.method)
    response.begin()
    body = response.read()
    if response.status != request.expected_status:
        sys.exit(f"train: {request.method} {request.body} got {response.status}: {body!r}")
    return body


def send_traffic(port: int, caller_groups: tuple[list[Caller], list[Caller]]) -> None:
    rng = random.Random(1)
    connections = [socket.create_connection(("127.0.0.1", port), 60) for _ in range(CONNECTIONS)]

    maker = caller_groups[0][0]
    make_link = Request("/links", {"prefix": f"users/{maker.subject}/"})
    connections[0].sendall(encode(make_link, maker.token, {}))
    url = json.loads(receive(connections[0], make_link))["url"]
    link = url[url.index("/l/") :]

    # Each round is sent before any of it is read, so that the service finds several requests waiting.
    for _ in range(REQUESTS // CONNECTIONS):
        callers = [rng.choice(rng.choice(caller_groups)) for _ in connections]
        requests = [choose_request(rng, caller.subject, link) for caller in callers]
        messages = [
            encode(request, caller.token, BROWSER_HEADERS if rng.random() < 0.8 else PROXIED_APP_HEADERS)
            for caller, request in zip(callers, requests, strict=True)
        ]
        for connection, message in zip(connections, messages, strict=True):
            connection.sendall(message)
        for connection, request in zip(connections, requests, strict=True):
            receive(connection, request)
    for connection in connections:
        connection.close()


def listening_port(service: "subprocess.Popen[str]") -> int:
    log = ""
    for line in service.stderr or []:
        if '"listening"' in line:
            return int(json.loads(line)["address"].rsplit(":", 1)[1])
        log += line
    sys.exit(f"train: presignd did not start:\n{log}")


def main(binary: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        callers = make_callers(folder)
        (folder / "presignd.toml").write_text(Path(__file__).with_name("train.toml").read_text())
        environment = {name: value for name, value in os.environ.items() if "PRESIGND" not in name}
        command = [str(Path(binary).resolve()), "serve"]
        service = subprocess.Popen(
            command, cwd=folder, env={**environment, "SECRET": SECRET}, stderr=subprocess.PIPE, text=True
        )
        try:
            send_traffic(listening_port(service), callers)
        finally:
            # The profile is written only at a clean exit.
            service.terminate()
            service.communicate(timeout=60)
    sys.exit(service.returncode)


if __name__ == "__main__":
    main(sys.argv[1])
