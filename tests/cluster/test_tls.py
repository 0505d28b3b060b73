from datetime import UTC, datetime, timedelta

import pytest
from clusters import Cluster
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from specs import command, saved, simulated

import annuum
from annuum.cluster import connection


def identity(folder, name):
    """A certificate that is its own authority, and its key."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject, pem = x509.Name.from_rfc4514_string(f"CN={name}"), serialization.Encoding.PEM
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    files = folder / f"{name}.crt", folder / f"{name}.key"
    files[0].write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    files[1].write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    return tuple(map(str, files))


def test_only_a_trusted_certificate_gets_in(tmp_path, run, monkeypatch):
    (certificate, key), foreign = identity(tmp_path, "ours"), identity(tmp_path, "foreign")
    flags = "--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 2)
    with Cluster(tmp_path / "cluster", *flags, protocol="tls") as cluster:
        cluster.add_worker()
        spec = saved(simulated(), tmp_path / "spec.json")
        done = command("run", spec, "--scheduler", cluster.address, "--out", "safe", *flags)
        assert done.returncode == 0, done.stderr
        for address, words in [
            ((cluster.address, certificate, *foreign), "your certificate"),
            ((cluster.address.replace("tls", "tcp"),), "needs tls://"),
            ((cluster.address,), "Give all three"),
            ((cluster.address, certificate, certificate, foreign[1]), "that match"),
        ]:
            with (
                pytest.raises(annuum.AnnuumError, match=words),
                connection.connected(connection.ClusterAddress(*address)),
            ):
                pass
    assert annuum.open_run("safe").summary.equals(run(simulated()).summary)
