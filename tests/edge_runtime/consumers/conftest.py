import json
import re
import subprocess

import pytest

from tests.support.base import REPOSITORY


@pytest.fixture(scope="module")
def peer(prepared):
    """pysparkplug, in an environment of its own."""
    python = prepared("NNQF_SPARKPLUG_ENV") / "bin" / "python"
    command = [python, "-P", REPOSITORY / "tests/support/sparkplug_decoder.py"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def ask(question):
            print(
                question.hex() if isinstance(question, bytes) else question,
                file=process.stdin,
                flush=True,
            )
            return json.loads(process.stdout.readline())

        yield ask


@pytest.fixture
def mbpoll(tool):
    def poll(port, address, count=1, kind="4", unit=1, write=()):
        options = f"-1 -0 -B -p {port} -a {unit} -r {address} -t {kind}" + f" -c {count}" * (
            not write
        )
        done = subprocess.run(
            [tool("mbpoll"), *options.split(), "127.0.0.1", *write], capture_output=True, text=True
        )
        return [
            float(v) for v in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.M)
        ] or done.stderr

    return poll
