"""The files that a path stands for: itself, the part files in a folder, or the matches of a glob."""

import glob
import os
import re

from ingest.errors import InputError


def part_files(path: str | os.PathLike[str]) -> list[str]:
    """The files to read for `path`, in name order. Raises InputError if there is none.

    Numbers in names count by their value, so `data_2` comes before `data_10`. What writers leave beside the parts,
    such as `_SUCCESS` and `.part-0.crc`, is left out.
    """
    path = os.fspath(path)
    if path == "-" or (os.path.lexists(path) and not os.path.isdir(path)):
        return [path]
    if os.path.isdir(path):
        files, cause = _files_under(path), "this directory holds no part files"
    elif re.search(r"[*?[]", path):
        matches = [match for match in glob.glob(path, recursive=True) if not is_marker(os.path.basename(match))]
        files = [file for match in matches for file in (_files_under(match) if os.path.isdir(match) else [match])]
        cause = "no such file, and none matches it as a pattern"
    else:
        files, cause = [], "no such file"
    if not files:
        raise InputError(cause, path, remedy="check the path")
    return sorted(set(files), key=_name_order)


def is_marker(name: str) -> bool:
    """Whether a file or folder is a writer's bookkeeping. A Hive partition may start with an underscore."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _files_under(folder: str) -> list[str]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot be listed: {error.strerror}", error.filename, remedy="check its permissions")

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        if "_delta_log" in folders:
            cause = "this is a Delta Lake table, whose folder also holds rows that were deleted"
            raise InputError(cause, parent, remedy="export the table as Parquet")
        folders[:] = [name for name in folders if not is_marker(name)]
        files += [os.path.join(parent, name) for name in names if not is_marker(name)]
    return files


def _name_order(path: str) -> tuple[list[str | int], str]:
    pieces = re.split("([0-9]+)", path)
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], path
