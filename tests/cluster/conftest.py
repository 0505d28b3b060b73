import os
import uuid

import boto3
import pytest
from clusters import KEYS, Cluster, ObjectStore


@pytest.fixture
def s3(monkeypatch, _away_from_any_cloud):
    """A store with an empty bucket at `s3.url`. Processes started later inherit the way to it."""
    store, bucket = ObjectStore(), f"b{uuid.uuid4().hex}"
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    for name, value in {**KEYS, "AWS_ENDPOINT_URL": store.endpoint}.items():
        monkeypatch.setenv(name, value)
    store.url, store.bucket = f"s3://{bucket}", boto3.Session().resource("s3").create_bucket(Bucket=bucket)
    yield store
    store.server.shutdown()


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path / "cluster") as started:
        yield started
