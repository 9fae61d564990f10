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
        _refuse_managed_tables([path])
        return [path]
    if os.path.isdir(path):
        files, cause = _files_under(path), "this directory holds no part files"
    elif re.search(r"[*?[]", path):
        matches = [match for match in glob.glob(path, recursive=True) if not _is_hidden(match, path)]
        files = [file for match in matches for file in (_files_under(match) if os.path.isdir(match) else [match])]
        cause = "no such file, and none matches it as a pattern"
    else:
        files, cause = [], "no such file"
    if not files:
        raise InputError(cause, path, remedy="check the path")
    _refuse_managed_tables(files)
    return sorted(set(files), key=_name_order)


def is_marker(name: str) -> bool:
    """Whether a file or folder is a writer's bookkeeping. A Hive partition may start with an underscore."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def given_folder(path: str) -> str:
    """The folder that a path names, or the last one before the first wildcard of a glob."""
    return path if os.path.isdir(path) else os.path.dirname(re.split(r"[*?[]", path)[0])


def _is_hidden(match: str, pattern: str) -> bool:
    """Whether a wildcard has led to bookkeeping, or into it, as into Spark's `_temporary`."""
    *folders, name = os.path.normpath(match).split(os.sep)
    return is_marker(name) or any(is_marker(each) and each not in pattern.split(os.sep) for each in folders)


def _refuse_managed_tables(files: list[str]) -> None:
    """Refuse the data files of a table whose log alone says which of their rows are live."""
    folders = {
        os.path.dirname(os.path.realpath(file)) for file in files if file.endswith((".parquet", ".orc", ".avro"))
    }
    while folders:
        for folder in sorted(folders):
            _refuse_managed_table(folder)
        folders = {os.path.dirname(folder) for folder in folders if os.path.dirname(folder) != folder}


def _refuse_managed_table(folder: str) -> None:
    if os.path.isdir(os.path.join(folder, "_delta_log")):
        kind, export = "a Delta Lake", "deltalake's DeltaTable(path).to_pyarrow_table()"
    elif os.path.isdir(os.path.join(folder, ".hoodie")):
        kind, export = "a Hudi", "Spark's read.format('hudi').load(path)"
    elif next(glob.iglob(os.path.join(glob.escape(folder), "metadata", "*.metadata.json*")), None):
        kind, export = "an Iceberg", "pyiceberg's table.scan().to_arrow()"
    else:
        return
    cause = f"this is {kind} table, whose files also hold rows that were deleted"
    raise InputError(cause, folder, remedy=f"export its live rows to a Parquet file outside it, as from {export}")


def _files_under(folder: str) -> list[str]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot be listed: {error.strerror}", error.filename, remedy="check its permissions")

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        _refuse_managed_table(parent)
        folders[:] = [name for name in folders if not is_marker(name)]
        files += [os.path.join(parent, name) for name in names if not is_marker(name)]
    return files


def _name_order(path: str) -> tuple[list[str | int], str]:
    pieces = re.split("([0-9]+)", path)
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], path
