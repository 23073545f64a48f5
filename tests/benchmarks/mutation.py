"""Which small changes to the code do the quick tests let pass?

cosmic-ray makes the changes, in a copy of the source. They are tried in a seeded order until the
time is up, so a short run is a sample. Each run is forked from one process that has imported the
large libraries, which saves seconds each time. Tests that start a device are left out, as it would
run the installed code; one of them may still catch a survivor.
"""

import argparse
import ast
import gc
import importlib.util
import os
import random
import re
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

from tests.support.base import REPOSITORY

TESTS = {
    "trainer/retraining": [
        f"tests/trainer/retraining/test_{name}.py" for name in ("run", "contest", "challenge")
    ],
    "edge_runtime/updates": ["tests/edge_runtime/updates", "tests/trainer/retraining/test_run.py"],
    "edge_runtime/core/metering": [
        "tests/edge_runtime/core/metering",
        "tests/edge_runtime/sites/test_real_meters.py",
    ],
    "edge_runtime/core/correcting": [
        "tests/edge_runtime/core/correcting",
        "tests/edge_runtime/sites/test_real_meters.py",
    ],
}
# The slips that people make. Most other operators, such as + to <<, only raise a TypeError.
OPERATORS = re.compile(
    r"core/(AddNot|NumberReplacer|ZeroIterationForLoop|Replace(True|False|And|Or)With.*"
    r"|ReplaceUnaryOperator_Delete_.*"
    r"|ReplaceBinaryOperator_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|BitAnd_BitOr|BitOr_BitAnd)"
    r"|ReplaceComparisonOperator_(Eq_NotEq|NotEq_Eq|Lt_GtE|LtE_Lt|Gt_LtE|GtE_Gt))"
)
# For the libraries that they import. Our own modules are imported anew in each run.
PRELOADED = ("tests.conftest", "tests.trainer.conftest", "trainer.retraining.run", "onnxruntime")
FIRST_RUN_LIMIT_S = 300
HANGS_AFTER = 3  # times the run of the unchanged code


class Mutant(NamedTuple):
    path: Path
    line: int
    operator: str
    occurrence: int


def mutants_in(path):
    source = path.read_text()
    annotations = [
        ((part.lineno, part.col_offset), (part.end_lineno, part.end_col_offset))
        for node in ast.walk(ast.parse(source))
        if (part := getattr(node, "annotation", None) or getattr(node, "returns", None))
    ]
    nodes = list(ast_nodes(get_ast(source)))
    for name in filter(OPERATORS.fullmatch, sorted(plugins.operator_names())):
        operator = plugins.get_operator(name)()
        starts = (start for node in nodes for start, _ in operator.mutation_positions(node))
        for occurrence, start in enumerate(starts):
            if not any(first <= start < last for first, last in annotations):
                yield Mutant(path, start[0], name, occurrence)


class WithoutDevices:
    def pytest_collection_modifyitems(self, items):
        items[:] = [item for item in items if "rig" not in item.fixturenames]


def tests_pass(copy, tests, limit_s):
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        signal.alarm(limit_s)
        os.chdir(copy)
        sys.path.insert(0, str(copy))
        for name in list(sys.modules):
            if name.partition(".")[0] in ("tests", "trainer", "edge_runtime"):
                del sys.modules[name]
        silence = os.open(os.devnull, os.O_WRONLY)
        os.dup2(silence, 1)
        os.dup2(silence, 2)
        arguments = ["-x", "--tb=no", f"--basetemp={copy / 'scratch'}", *tests]
        os._exit(pytest.main(arguments, plugins=[WithoutDevices()]))
    finally:
        os._exit(1)


def rewrite(path, source):
    """Python would trust bytecode of the same size and second."""
    path.write_text(source)
    Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)


def try_folder(copy, folder, files, seconds, seed):
    began = time.monotonic()
    if not tests_pass(copy, TESTS[folder], FIRST_RUN_LIMIT_S):
        sys.exit(f"the tests of {folder} fail on the unchanged code; mend them first")
    limit_s = round(HANGS_AFTER * (time.monotonic() - began)) + 1
    mutants = [
        mutant for path in sorted((copy / folder).glob(files)) for mutant in mutants_in(path)
    ]
    random.Random(seed).shuffle(mutants)
    tried = survived = 0
    deadline = time.monotonic() + seconds
    for path, line, operator, occurrence in mutants:
        if time.monotonic() > deadline:
            break
        source = path.read_text()
        changed = mutate_code(source, plugins.get_operator(operator)(), occurrence)
        rewrite(path, changed)
        # What caught the module's last mutant is the likeliest to end this run early.
        order = ["--failed-first", "-o", f"cache_dir={path.with_suffix('.cache')}"]
        tried += 1
        if tests_pass(copy, [*order, *TESTS[folder]], limit_s):
            survived += 1
            text = changed.splitlines()[line - 1].strip()
            print(f"  {path.relative_to(copy)}:{line}: {text}", flush=True)
        rewrite(path, source)
    print(f"{folder}: {survived} survived of {tried} tried, of {len(mutants)} in all", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", default=list(TESTS), help=", ".join(TESTS))
    parser.add_argument("--minutes", type=float, default=20, help="of mutants, in all folders")
    parser.add_argument("--files", default="*.py", help="a pattern within each folder")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.folders) - TESTS.keys():
        parser.error(f"no tests are listed for {', '.join(unknown)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.dont_write_bytecode = False
    for name in PRELOADED:
        importlib.import_module(name)
    gc.freeze()  # or each run would sweep them all
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for part in ("edge_runtime", "trainer", "tests", "docs"):
            shutil.copytree(REPOSITORY / part, copy / part)
        shutil.copy(REPOSITORY / "pyproject.toml", copy)
        seconds = 60 * options.minutes / len(options.folders)
        for folder in options.folders:
            try_folder(copy, folder, options.files, seconds, options.seed)


if __name__ == "__main__":
    main()
