"""Check where a run will write before it does any work, and word the failures to write."""

import contextlib
import errno
import os
import stat
import sys
import tempfile
from collections.abc import Iterator

from ingest.errors import InputError, StreamGraphError
from stream_graph.pipeline.settings import Settings
from stream_graph.report.atomic import is_stream
from stream_graph.report.file_kinds import is_unwritten, kind_and_codec

_JOURNALS = ("--report", "--changes")  # these grow in place, as plain CSV


def is_standard_output(path: str | None) -> bool:
    return path in ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def single_files(settings: Settings) -> dict[str, str]:
    """The outputs that are one file each, by option."""
    paths = {
        "--report": settings.report,
        "--changes": settings.changes,
        "--save-graph": settings.save_graph,
        "--draw": settings.draw,
    }
    return {flag: path for flag, path in paths.items() if path is not None}


def result_path(settings: Settings, stem: str) -> str:
    return os.path.join(settings.out or "", f"{stem}.{settings.out_format}")


def _result_stems(settings: Settings) -> list[str]:
    several = {
        "route": ["packages", "routes"],
        "kcore": ["kcore"] + ["kcore_components"] * (settings.kcore_k is not None),
    }
    return [stem for name in settings.analytics for stem in several.get(name, [name])]


@contextlib.contextmanager
def writing(path: str) -> Iterator[None]:
    """Turn a failure to write into a message. A closed pipe is left to end the run."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise write_error(path, error) from None


def write_error(path: str, error: OSError) -> InputError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "free some space, or choose another place" if full else "choose another place"
    name = "standard output" if is_standard_output(path) else path
    return InputError(f"cannot be written: {error.strerror or error}", name, remedy=remedy)


def check_destinations(settings: Settings) -> None:
    """Refuse an output that cannot be written, or that is an input or another output. This creates nothing."""
    files = list(single_files(settings).items())
    if len(piped := [flag for flag, path in files if is_standard_output(path)]) > 1:
        raise StreamGraphError(f"{piped[0]} and {piped[1]} cannot both go to standard output: give one a file.")
    if piped and sys.stdout is None:
        raise StreamGraphError(f"standard output is closed, so {piped[0]} cannot go there: give it a file.")
    for flag, path in files:
        _check_name(flag, path)
    folders = [(flag, path) for flag, path in (("--out", settings.out), ("--checkpoint", settings.checkpoint)) if path]
    if settings.out is not None:
        files += [("--out", result_path(settings, stem)) for stem in _result_stems(settings)]
    if settings.checkpoint is not None:
        files.append(("--checkpoint", os.path.join(settings.checkpoint, "manifest.json")))
    made = [os.path.realpath(path) for _, path in folders]
    taken = {_identity(path): f"the input {flag}" for flag, path in settings.inputs.items()}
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
        if (owner := taken.get(_identity(path))) and os.path.realpath(path) != os.devnull:
            raise InputError(f"{flag} would overwrite {owner}", path, remedy="give it another name")
        taken[_identity(path)] = f"the output of {flag}"
        with writing(path):
            _try_file(path, made, in_place=flag in _JOURNALS)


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
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _identity(path: str) -> object:
    """Equal for two names of one file, links included."""
    try:
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
    except (OSError, ValueError, AttributeError):
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _nearest_existing(path: str) -> str:
    path = os.path.abspath(path)
    while not os.path.lexists(path):
        path = os.path.dirname(path)
    return path


def _check_length(path: str) -> None:
    limit = os.pathconf(_nearest_existing(os.path.dirname(path)), "PC_NAME_MAX")
    if any(0 < limit < len(os.fsencode(part)) for part in path.split(os.sep)):
        raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))


def _try_folder(folder: str) -> None:
    tempfile.TemporaryFile(dir=folder).close()


def _try_file(path: str, folders_to_come: list[str], in_place: bool) -> None:
    def is_coming(folder: str) -> bool:
        return any(os.path.commonpath([folder, coming]) == folder for coming in folders_to_come)

    _check_length(path)
    if os.path.isdir(path) or path.endswith(os.sep) or is_coming(os.path.realpath(path)):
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
