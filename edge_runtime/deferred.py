"""Imports that a dependency makes at once, but needs only rarely."""

import importlib
import sys
from types import ModuleType
from typing import Any


def defer_import(package: str, module: str) -> None:
    """After this, `import package.module` loads nothing until the module is first used."""
    name = f"{package}.{module}"
    if name in sys.modules:
        return

    # importlib's LazyLoader would load it at the dependency's own import statement.
    class Deferred(ModuleType):
        def __getattr__(self, attribute: str) -> Any:
            if sys.modules.get(name) is self:
                del sys.modules[name]
            return getattr(importlib.import_module(name), attribute)

    sys.modules[name] = Deferred(name)
    setattr(importlib.import_module(package), module, sys.modules[name])
