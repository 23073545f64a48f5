"""The messages as 0.1.0 writes and reads them. Both sides share one definition, so a change to it
passes every other test, and parts a fleet from its workstation.
"""

import hashlib
import shutil

import msgspec

from edge_runtime.updates.protocol import Reply, Request
from tests.support.base import SAMPLES
from trainer.retraining.pull import pull


def test_what_a_message_leaves_out_means_what_it_did():
    heading = {"format": 1, "site": "roof", "action": "list", "nonce": b"", "number": 0}
    request = msgspec.convert(heading, Request)
    assert (request.name, request.offset, request.size, request.data) == ("", 0, 0, b"")
    reply = msgspec.convert({"to": b"", "model": ""}, Reply)
    assert (reply.refusal, reply.start_over, reply.calibrates) == (None, False, False)
    assert (reply.nonce, reply.number, reply.segments, reply.data) == (b"", 0, [], b"")


def test_a_workstation_of_the_last_release_is_understood(line, model):
    shutil.copytree(SAMPLES / "0.1.0/state/roof/history", line.site.folder / "history")

    def ask(**fields):
        body = msgspec.msgpack.encode({"format": 1, "site": "roof"} | fields)
        signature = line.key.sign(b"nnqf-edge update\0" + body)
        answer = line.receiver.answer("topic", signature + body)
        reply = msgspec.msgpack.decode(msgspec.msgpack.encode(answer))
        assert (reply["to"], reply["model"]) == (hashlib.sha256(signature).digest()[:8], model.id)
        return reply

    hello = ask(action="hello", nonce=b"", number=0)
    assert hello["calibrates"] is True
    listing = ask(action="list", nonce=hello["nonce"], number=1)
    assert listing["segments"] == [["00000000.log", 20232, 0x21BC2C9F]]
    piece = ask(action="read", nonce=hello["nonce"], number=2, name="model", size=10)
    assert piece["data"] == (line.folder / "roof.onnx").read_bytes()[:10]


def test_what_the_last_release_pulled_is_not_pulled_again(line):
    shutil.copytree(SAMPLES / "0.1.0/state/roof/history", line.site.folder / "history")
    folder = shutil.copytree(SAMPLES / "0.1.0/pulled/roof", line.folder / "pulled")
    with line.connect() as remote:
        assert pull(remote, folder) == 0
