"""What `pip install` of the device part finds on small boards: wheels, or source to compile.

pip's platform options choose the wheels, but markers still describe this machine, so the
requirements are filtered here first. Nothing is installed or run.
"""

import subprocess
import sys
import tomllib

from packaging.requirements import Requirement

from edge_runtime.core.drawing.text_table import text_table
from tests.benchmarks.support.measures import scratch
from tests.support.base import REPOSITORY

BOARDS = {
    "ARMv6": ("armv6l", ["linux_armv6l"]),
    "ARMv7": ("armv7l", ["manylinux_2_31_armv7l", "manylinux2014_armv7l"]),
    "Alpine, aarch64": ("aarch64", ["musllinux_1_2_aarch64", "musllinux_1_1_aarch64"]),
    "Alpine, x86_64": ("x86_64", ["musllinux_1_2_x86_64", "musllinux_1_1_x86_64"]),
}
PROJECT = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]


def has_wheels(requirements, platforms):
    options = [f"--platform={name}" for name in platforms] + ["--python-version=3.11"]
    with scratch() as folder:
        pip = [sys.executable, "-m", "pip", "install", "--dry-run", "--only-binary=:all:"]
        command = [*pip, "--target", folder, *options, *requirements]
        return subprocess.run(command, capture_output=True).returncode == 0


def lacking(texts, machine, platforms):
    wanted = map(Requirement, texts)
    wanted = [
        r
        for r in wanted
        if not r.marker or r.marker.evaluate({"platform_machine": machine, "sys_platform": "linux"})
    ]
    return [r.name for r in wanted if not has_wheels([f"{r.name}{r.specifier}"], platforms)]


def main():
    parts = {"the device": PROJECT["dependencies"]}
    parts |= {
        name: PROJECT["optional-dependencies"][name] for name in ("modbus", "updates", "opcua")
    }
    rows = [["no wheels for", *parts]]
    for board, (machine, platforms) in BOARDS.items():
        cells = (" ".join(lacking(texts, machine, platforms)) or "-" for texts in parts.values())
        rows.append([board, *cells])
    print(text_table(rows))


if __name__ == "__main__":
    main()
