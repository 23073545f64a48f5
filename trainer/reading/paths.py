"""The files that a section of the site file names."""

import contextlib
import glob
import os
from pathlib import Path

from edge_runtime.errors import InputError
from trainer.site_file import Site, Source, load_site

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


def refuse_overwriting(output: Path, site_file: Path) -> None:
    """A slip in -o must not destroy the owner's data."""
    site = load_site(site_file)
    inputs = [site_file]
    for source in data_sources(site):
        with contextlib.suppress(InputError):
            inputs += find_files(source, site_file.parent)
    if output.exists() and any(map(output.samefile, inputs)):
        raise InputError(f"{output}: this is one of the site's own files; choose another name")


def data_sources(site: Site) -> list[Source]:
    patterns = [
        site.power and site.power.files,
        site.weather and site.weather.files,
        site.weather and site.weather.archive_files,
    ]
    return [Source(files=files) for files in patterns if files]
