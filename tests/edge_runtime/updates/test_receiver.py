"""Each rule of the device's side on its own. test_updates.py has them through a real broker."""

import hashlib

import pytest
from cryptography.hazmat.primitives.asymmetric import ed448, ed25519
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from edge_runtime.errors import InputError
from edge_runtime.updates.keys import read_public_keys
from edge_runtime.updates.protocol import Request
from tests.support.updates import push
from tests.support.weather import edited_model
from trainer.retraining.remote import signed


def pem(key):
    return key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)


def send(line, action, number, nonce=None, format=1, site="roof", **fields):
    if nonce is None:
        nonce = send(line, "hello", 0, b"").nonce
    request = Request(format, site, action, nonce, number, **fields)
    return line.receiver.answer("topic", signed(line.key, request))


def test_each_key_in_the_file_is_accepted_and_no_other(line):
    second, third, stranger = (ed25519.Ed25519PrivateKey.generate() for _ in range(3))
    line.public_key_file.write_bytes(pem(line.key) + pem(second) + b"# a remark\n" + pem(third))
    line.restart()
    for key, zone in ((line.key, "Europe/Rome"), (second, "Europe/Oslo"), (third, "Europe/Riga")):
        push(lambda key=key: line.connect(key=key), zone)
        assert line.site.model.card.timezone == zone
    with pytest.raises(InputError, match="signature is not valid"):
        push(lambda: line.connect(key=stranger))


def test_a_key_file_with_anything_unusable_is_refused_whole(line):
    good = pem(line.key)
    for text in (b"", good + pem(ed448.Ed448PrivateKey.generate()), good + good[:30] + good[40:]):
        line.public_key_file.write_bytes(text)
        with pytest.raises(InputError, match=r"key\.pub: not an Ed25519 public key"):
            read_public_keys(line.public_key_file)


def test_a_model_that_changed_meanwhile_is_neither_replaced_nor_rolled_back(line):
    compared_with = line.site.model.id
    meanwhile = push(line.connect, "Europe/Rome")
    with line.connect() as remote:
        with pytest.raises(InputError, match="changed meanwhile"):
            remote.push(edited_model(timezone="Europe/Oslo"), "another", compared_with)
        for name in (compared_with, "0" * 12, "f" * 12):
            with pytest.raises(InputError, match="changed meanwhile"):
                remote.ask("rollback", name=name)
    line.restart()
    assert line.site.model.id == meanwhile


def test_removing_the_updates_table_brings_the_installed_model_back(line, model):
    pushed = push(line.connect)
    line.restart()
    assert line.site.model.id == pushed != model.id
    line.restart(updates=False)
    assert line.site.model.id == model.id


def test_a_rollback_goes_back_one_model_once(line):
    first = push(line.connect, "Europe/Rome")
    push(line.connect, "Europe/Oslo")
    assert send(line, "rollback", 2**63, name=line.site.model.id).model == first
    assert "no earlier model" in send(line, "rollback", 2**63 + 1, name=first).refusal


def test_a_request_needs_the_nonce_and_a_higher_number(line):
    assert send(line, "list", 1).refusal is None
    assert send(line, "list", 5).refusal is None
    assert send(line, "hello", 0).number == 5
    for number, nonce in ((5, None), (4, None), (6, b""), (6, b"\xff" * 17)):
        reply = send(line, "list", number, nonce)
        assert "replay" in reply.refusal and reply.start_over
    assert line.site.counts.updates_refused == 4 and "update" in line.site.troubles.current
    assert send(line, "list", 6).refusal is None and not line.site.troubles.current
    old_nonce = send(line, "hello", 0).nonce
    line.restart()
    assert "replay" in send(line, "list", 7, old_nonce).refusal


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"format": 2}, "newer release"),
        ({"format": 0}, "newer release"),
        ({"action": "unheard of"}, "newer release"),
        ({"action": "read", "offset": -1}, "newer release"),
        ({"site": "barn"}, "another site"),
        ({"site": "shed"}, "another site"),
        ({"data": bytes(34_000)}, "limit of 34000 bytes"),
        ({"action": "piece", "size": 8_000_001, "data": b"x"}, "limit of 8 MB"),
        ({"action": "piece", "size": 1, "data": b"xx"}, "limit of 8 MB"),
    ],
)
def test_refusals_that_no_new_hello_mends(line, fields, cause):
    reply = send(line, **{"action": "list", "number": 1} | fields)
    assert cause in reply.refusal and not reply.start_over


def test_a_model_must_arrive_whole(line, model):
    assert send(line, "piece", 1, size=8_000_000, data=bytes(32_000)).refusal is None
    assert "limit" in send(line, "piece", 2, offset=32_000, size=32_001, data=b"xx").refusal
    gap = send(line, "piece", 3, offset=32_001, size=40_000, data=b"x")
    assert "missing" in gap.refusal and gap.start_over
    for number, digest in ((4, hashlib.sha256(b"other").digest()), (5, b"\xff" * 32), (6, b"")):
        reply = send(line, "switch", number, name=model.id, data=digest)
        assert "whole" in reply.refusal and reply.start_over and reply.model == model.id


def test_only_the_history_can_be_read_and_only_in_pieces(line):
    (history := line.site.folder / "history").mkdir(parents=True, exist_ok=True)
    (history / "00000001.log").write_bytes(content := bytes(range(250)) * 200)
    (line.site.folder / "live").write_bytes(b"not history")
    assert send(line, "read", 1, name="00000001.log", size=10**6).data == content[:32_000]
    assert send(line, "read", 2, name="00000001.log", offset=7, size=3).data == content[7:10]
    past_the_end = send(line, "read", 3, name="00000001.log", offset=2**63, size=3)
    assert (past_the_end.data, past_the_end.refusal) == (b"", None)
    for number, name in enumerate(("../live", "00000000.log", "00000002.log", "weather"), 4):
        assert send(line, "read", number, name=name, size=100).data == b""


def test_a_push_replaces_a_damaged_pushed_model(line):
    push(line.connect)
    (line.site.folder / "pushed-model").write_bytes(b"torn")
    line.restart()
    assert "damaged" in line.site.troubles.current["model"]
    assert push(line.connect, "Europe/Rome") == line.site.model.id
    assert not line.site.troubles.current
