"""The files that a section of the site file names."""

import glob
import os
from pathlib import Path

from edge_runtime.errors import InputError
from trainer.site_file import Source

MOST_BYTES = 500_000_000


def find_files(source: Source, folder: Path, remedy: str = "correct `files`") -> list[Path]:
    patterns = [source.files] if isinstance(source.files, str) else source.files
    found: list[Path] = []
    for pattern in map(os.path.expanduser, patterns):
        if os.path.isfile(folder / pattern):
            found.append(folder / pattern)
            continue
        names = glob.glob(pattern.replace("\\", "/"), root_dir=folder, recursive=True)
        # Excel leaves a lock file named ~$... beside an open workbook.
        paths = [folder / name for name in sorted(names) if not Path(name).name.startswith("~$")]
        if not (files := [path for path in paths if path.is_file()]):
            raise InputError(f"no file matches {str(folder / pattern)!r}; {remedy}")
        found += files
    if not found:
        raise InputError("`files` is empty; name at least one file")
    return list({path.resolve(): path for path in found}.values())
