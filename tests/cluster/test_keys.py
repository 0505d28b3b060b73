"""Every source of keys, as a mock on loopback that gives out dummy ones."""

import hashlib
import json
import os
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from clusters import KEYS

import annuum
from annuum.storage.locations import place_at

KEY, SECRET = KEYS["AWS_ACCESS_KEY_ID"], KEYS["AWS_SECRET_ACCESS_KEY"]
SIGN_ON = "[profile work]\nsso_start_url = start\nsso_region = us-east-1\nsso_account_id = 1\nsso_role_name = role\n"


class KeyService(BaseHTTPRequestHandler):
    def answer(self):
        expiry = datetime.now(UTC) + timedelta(hours=1)
        keys = {
            "AccessKeyId": KEY,
            "SecretAccessKey": SECRET,
            "Token": "",
            "Expiration": f"{expiry:%Y-%m-%dT%H:%M:%SZ}",
        }
        text = json.dumps(keys)
        if self.path.startswith("/federation"):
            role = {"accessKeyId": KEY, "secretAccessKey": SECRET, "sessionToken": ""}
            text = json.dumps({"roleCredentials": role | {"expiration": int(1000 * expiry.timestamp())}})
        elif self.command == "POST":
            self.rfile.read(int(self.headers["Content-Length"]))
            inner = "".join(f"<{name}>{value}</{name}>" for name, value in (keys | {"SessionToken": ""}).items())
            result = "AssumeRoleWithWebIdentityResult"
            text = f"<Response><{result}><Credentials>{inner}</Credentials></{result}></Response>"
        elif self.path.endswith(("/token", "security-credentials/")):
            text = "name"
        self.send_response(200)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    do_GET = do_PUT = do_POST = answer

    def log_message(self, *_):
        pass


@pytest.fixture
def service(s3, monkeypatch, tmp_path):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    with ThreadingHTTPServer(("127.0.0.1", 0), KeyService) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        for name in ("AWS_EC2_METADATA_SERVICE_ENDPOINT", "AWS_ENDPOINT_URL_SSO", "AWS_ENDPOINT_URL_STS"):
            monkeypatch.setenv(name, address)
        monkeypatch.setattr("botocore.credentials.SSOProvider._SSO_TOKEN_CACHE_DIR", str(tmp_path))
        yield address
        server.shutdown()


def sign_on(hours_left):
    Path(os.environ["AWS_CONFIG_FILE"]).write_text(SIGN_ON)
    token = {
        "accessToken": "dummy",
        "expiresAt": f"{datetime.now(UTC) + timedelta(hours=hours_left):%Y-%m-%dT%H:%M:%SZ}",
    }
    Path(f"{hashlib.sha1(b'start').hexdigest()}.json").write_text(json.dumps(token))
    return {"AWS_PROFILE": "work"}


def profile(service):
    keys = f"[work]\naws_access_key_id = {KEY}\naws_secret_access_key = {SECRET}\n"
    Path(os.environ["AWS_SHARED_CREDENTIALS_FILE"]).write_text(keys)
    return {"AWS_PROFILE": "work"}


def web_identity(service):
    Path("token").write_text("dummy-token")
    return {"AWS_WEB_IDENTITY_TOKEN_FILE": "token", "AWS_ROLE_ARN": "arn:aws:iam::123456789012:role/dummy"}


SOURCES = {
    "profile": profile,
    "single sign-on": lambda service: sign_on(hours_left=1),
    "web identity": web_identity,
    "container without a token file": lambda service: {"AWS_CONTAINER_CREDENTIALS_FULL_URI": f"{service}/keys"},
    "instance role": lambda service: {"AWS_EC2_METADATA_DISABLED": "false"},
}


@pytest.mark.parametrize("source", SOURCES)
def test_each_source_of_keys_signs_the_requests(s3, service, monkeypatch, source):
    for name, value in SOURCES[source](service).items():
        monkeypatch.setenv(name, value)
    place_at(f"{s3.url}/file").write(b"1")
    assert s3.requests[-1][0] == "PUT"
    assert f"Credential={KEY}/" in s3.requests[-1][2]


def test_a_profiles_own_endpoint_is_used(s3, service, monkeypatch):
    from annuum.storage.s3_access import store_for

    monkeypatch.setenv("AWS_PROFILE", profile(service)["AWS_PROFILE"])
    Path(os.environ["AWS_CONFIG_FILE"]).write_text(f"[profile work]\nendpoint_url = {s3.endpoint}\n")
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    assert store_for("bucket", 1.0).config["endpoint"] == s3.endpoint  # before any request is sent
    place_at(f"{s3.url}/file").write(b"1")
    assert s3.requests[-1][0] == "PUT"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (dict, "there are no keys"),
        (lambda: {"AWS_ACCESS_KEY_ID": KEY}, "only one of"),
        (lambda: {"AWS_PROFILE": "absent"}, "absent.*could not be found"),
        (lambda: sign_on(hours_left=-1), "expired.*aws sso login"),
    ],
)
def test_missing_keys_are_explained(s3, service, monkeypatch, settings, words):
    for name, value in settings().items():
        monkeypatch.setenv(name, value)
    with pytest.raises(annuum.StorageError, match=words):
        place_at(s3.url)
