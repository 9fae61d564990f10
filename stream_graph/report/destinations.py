"""Check where a run will write before it does any work."""

import contextlib
import errno
import os
import stat
import sys
import tempfile
from pathlib import Path

from ingest.errors import InputError, StreamGraphError
from ingest.parts import part_files
from stream_graph.pipeline.options.settings import Settings, flag_of
from stream_graph.pipeline.sources.address import is_address
from stream_graph.report.atomic import is_stream
from stream_graph.report.file_kinds import is_unwritten, kind_and_codec
from stream_graph.report.printing import is_standard_output, writing

_JOURNALS = ("--report", "--changes", "--cycles", "--rejects")  # these grow in place, as plain CSV


def single_files(settings: Settings) -> dict[str, str]:
    """The outputs that are one file each, by option."""
    names = ("report", "changes", "cycles", "rejects", "save_graph", "draw")
    paths = {flag_of(name): getattr(settings, name) for name in names}
    return {flag: path for flag, path in paths.items() if path is not None}


def result_path(settings: Settings, stem: str) -> str:
    return os.path.join(settings.out or "", f"{stem}.{settings.out_format}")


def check_destinations(settings: Settings) -> None:
    """Refuse a missing input, and an output that cannot be written or is in use. This creates nothing."""
    files = list(single_files(settings).items())
    inputs = [(flag, path) for flag, path in settings.inputs.items() if not is_address(path)]
    taken = {_identity(part): f"the input {flag}" for flag, path in inputs for part in _parts(settings, flag, path)}
    if len(piped := [flag for flag, path in files if is_standard_output(path)]) > 1:
        raise StreamGraphError(f"{piped[0]} and {piped[1]} cannot both go to standard output: give one a file.")
    if piped and sys.stdout is None:
        raise StreamGraphError(f"standard output is closed, so {piped[0]} cannot go there: give it a file.")
    for flag, path in files:
        _check_name(flag, path)
    folders = [(flag, path) for flag, path in (("--out", settings.out), ("--checkpoint", settings.checkpoint)) if path]
    if settings.out is not None:
        files += [("--out", result_path(settings, file.stem)) for _, file in settings.result_files()]
    if settings.checkpoint is not None:
        files.append(("--checkpoint", os.path.join(settings.checkpoint, "manifest.json")))
    made = [os.path.realpath(path) for _, path in folders]
    if (redirected := _redirected_output()) is not None:
        if redirected in taken:
            raise StreamGraphError(f"standard output is redirected to {taken[redirected]}: send it to another file.")
        taken[redirected] = "the file that standard output is redirected to"
    taken |= {_identity(path): f"the folder of {flag}" for flag, path in folders}
    for _, path in folders:
        with writing(path):
            _check_length(path)
            _try_folder(_nearest_existing(path))
    for flag, path in files:
        if is_standard_output(path) or (is_stream(path) and not os.path.exists(path)):
            continue
        if (owner := taken.get(_identity(path))) and os.path.realpath(path) != os.path.realpath(os.devnull):
            raise InputError(f"{flag} would overwrite {owner}", path, remedy="give it another name")
        if reader := next((other for other, parts in inputs if _is_among(path, parts)), None):
            raise InputError(f"{flag} would be read as a part of {reader}", path, remedy="put it elsewhere")
        taken[_identity(path)] = f"the output of {flag}"
        with writing(path):
            _try_file(path, made, in_place=flag in _JOURNALS)


def _parts(settings: Settings, flag: str, path: str) -> list[str]:
    """What is followed may not be there yet, and a resumed run may find its folder emptied."""
    may_be_missing = flag == flag_of("update_file") and (settings.follow or (settings.resume and os.path.isdir(path)))
    with contextlib.suppress(*[InputError] * may_be_missing):
        return part_files(path)
    return [path]


def _is_among(path: str, parts: str) -> bool:
    """Whether a new file would join the part files of a folder or a glob."""
    if os.path.isdir(parts):
        return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(parts))
    return not os.path.lexists(parts) and Path(os.path.abspath(path)).match(os.path.abspath(parts))


def _check_name(flag: str, path: str) -> None:
    """Refuse a name that promises other content than the file would get."""
    kind, codec = kind_and_codec(path)
    if flag == "--save-graph" and is_unwritten(path):
        remedy = "name it .csv or .tsv, optionally with .gz, .bz2 or .zst after that, or .parquet"
        raise InputError("a graph is not saved in this format", path, remedy=remedy)
    if flag in _JOURNALS and (codec or kind in (".parquet", ".tsv") or is_unwritten(path)):
        raise InputError(f"{flag} is always plain CSV, written as each batch ends", path, remedy="name it .csv")


def _redirected_output() -> object:
    """The identity of the file that standard output goes to; None if that is no regular file."""
    try:
        status = os.fstat(sys.stdout.fileno())
    except (OSError, ValueError, AttributeError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) and status.st_ino else None


def _identity(path: str) -> object:
    """Equal for two names of one file, links included."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
        if status.st_ino:  # Windows numbers no pipes, devices or files of some network drives
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def _nearest_existing(path: str) -> str:
    path = os.path.abspath(path)
    while not os.path.lexists(path) and path != os.path.dirname(path):  # a drive may be missing
        path = os.path.dirname(path)
    return path


def _check_length(path: str) -> None:
    """Ask the file system about each name in the path: it refuses to look up one that it could not hold."""
    folder = _nearest_existing(os.path.dirname(path))
    for part in Path(os.path.abspath(path)).parts[1:]:
        with contextlib.suppress(FileNotFoundError):
            os.lstat(os.path.join(folder, part))


def _try_folder(folder: str) -> None:
    tempfile.TemporaryFile(dir=folder).close()


def _try_file(path: str, folders_to_come: list[str], in_place: bool) -> None:
    def is_coming(folder: str) -> bool:
        return any(Path(coming).is_relative_to(folder) for coming in folders_to_come)

    _check_length(path)
    if os.path.isdir(path) or path.endswith((os.sep, "/")) or is_coming(os.path.realpath(path)):
        raise InputError("this is a folder", path, remedy="give the name of a file")
    if os.path.exists(path):
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        if in_place or is_stream(path):
            return
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.lexists(folder):
        _try_folder(folder)
    elif not is_coming(folder):
        raise InputError("its folder does not exist", path, remedy="create the folder first")
