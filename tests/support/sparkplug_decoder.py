"""Run by pysparkplug's own Python: a line of hex in, a line of JSON out."""

import json
import sys

import pysparkplug
from google.protobuf.json_format import MessageToDict
from pysparkplug._protobuf import Payload


def decode(data):
    payload = Payload.FromString(data)
    metrics = {}
    for metric in payload.metrics:
        pairs = zip(metric.properties.keys, metric.properties.values, strict=True)
        metrics[metric.name] = {
            "type": pysparkplug.DataType(metric.datatype).name,
            "value": pysparkplug.Metric.from_pb(metric).value,
            "fields": [field.name for field, _ in metric.ListFields()],
            **{key: MessageToDict(value) for key, value in pairs},
        }
    seq = payload.seq if payload.HasField("seq") else None
    return {"timestamp": payload.timestamp, "seq": seq, "metrics": metrics}


for line in sys.stdin:
    if line.startswith("rebirth"):
        kind, value = pysparkplug.DataType.BOOLEAN, "true" in line
        metric = pysparkplug.Metric(1, "Node Control/Rebirth", kind, value=value)
        answer = pysparkplug.NCmd(1, (metric,)).encode(include_dtypes=True).hex()
    else:
        answer = decode(bytes.fromhex(line))
    print(json.dumps(answer, default=lambda moment: moment.timestamp()), flush=True)
