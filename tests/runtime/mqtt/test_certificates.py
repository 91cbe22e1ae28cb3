from datetime import datetime
from pathlib import Path

import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from support import started

import cliquegossip as cg


def issue(authority, name, **options):
    leaf = authority.issue_cert(f"{name}.example", **options)
    leaf.cert_chain_pems[0].write_to_path(f"{name}.crt")
    leaf.private_key_pem.write_to_path(f"{name}.key")
    leaf.private_key_and_cert_chain_pem.write_to_path(f"{name}.pem")


@pytest.fixture
def broker(mosquitto, tmp_path):
    """One that wants a client certificate."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("server.pem")
    issue(authority, "good")
    issue(authority, "old", not_before=datetime(2001, 1, 1), not_after=datetime(2002, 1, 1))
    issue(trustme.CA(), "stranger")
    issue(authority, "rsa", key_type=trustme.KeyType.RSA)
    key = serialization.load_pem_private_key(Path("good.key").read_bytes(), None)
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    Path("locked.key").write_bytes(key.private_bytes(*form, serialization.BestAvailableEncryption(b"word")))
    files = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.pem"}
    lines = [f"{name} {tmp_path / file}" for name, file in files.items()]
    return mosquitto(*lines, "require_certificate true", scheme="mqtts").url


def test_a_run_and_its_local_and_remote_workers_show_their_certificates(broker):
    joining = {"broker": broker, "run": "tls", "ca_file": "ca.pem", "cert_file": "good.crt", "key_file": "good.key"}
    with started("worker", "--broker", broker, "--run=tls", "--ca-file=ca.pem", "--cert-file=good.pem") as worker:
        result = cg.run("paper13", transport="mqtt", workers=1, remote_workers=1, out="run", **joining)
        assert worker.wait(20) == 0
    assert result.states.tobytes() == cg.run("paper13").states.tobytes()
    assert not any(b"PRIVATE KEY" in file.read_bytes() for file in Path("run").rglob("*") if file.is_file())


def test_each_fault_of_a_certificate_has_its_own_advice(broker):
    for cert_file, key_file, advice in [
        (None, None, "wants a client certificate. Pass cert_file"),
        ("stranger.pem", None, "refused the client certificate stranger.pem: it does not trust the CA"),
        ("old.pem", None, "refused the client certificate old.pem: it has expired"),
        ("good.crt", "stranger.key", "stranger.key holds a key that does not belong"),
        ("good.crt", "rsa.key", "rsa.key holds a key that does not belong"),
        ("good.crt", "locked.key", "locked.key holds an encrypted key"),
        ("good.crt", None, "good.crt holds no PEM private key"),
        ("good.crt", "absent.key", "absent.key cannot be read"),
        ("good.key", "good.crt", "good.key is missing, or holds no PEM certificate"),
        (None, "good.key", "key_file needs cert_file"),
    ]:
        with pytest.raises(cg.InputError, match=advice):
            cg.run("paper13", transport="mqtt", broker=broker, ca_file="ca.pem", cert_file=cert_file, key_file=key_file)
