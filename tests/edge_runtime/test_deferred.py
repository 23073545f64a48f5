import subprocess
import sys

SCRIPT = """
import sys
from edge_runtime.deferred import defer_import
defer_import("urllib", "request")
import paho.mqtt.client, urllib.request
print("http.client" in sys.modules)
print(urllib.request.Request("http://127.0.0.1/a").selector)
print("http.client" in sys.modules)
"""


def test_a_deferred_module_loads_on_first_use_and_then_works():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    assert printed.split() == ["False", "/a", "True"]
