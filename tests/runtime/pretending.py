"""Run the command on Linux as if on another system: `python -m tests.runtime.pretending win32|darwin ARGUMENTS`.

This project's modules import a standard library that lacks what it lacks there. Other libraries get the real one. The
few calls that only the other system has are stood in for, after their documentation, so this is no test of those.
"""

import builtins
import ctypes
import errno
import fcntl
import os
import select
import signal
import sys
import termios
from pathlib import Path
from types import SimpleNamespace

LINUX_ONLY = {
    "os": "sched_getaffinity sched_setaffinity fdatasync posix_fadvise posix_fallocate pipe2 O_TMPFILE O_DIRECT",
    "mmap": "MADV_HUGEPAGE MAP_POPULATE",
    "fcntl": "F_SETPIPE_SZ F_GETPIPE_SZ",
    "select": "epoll poll",  # macOS has a poll that fails on terminals
}
POSIX_ONLY = {
    "os": "pathconf sysconf statvfs fork register_at_fork sched_yield mkfifo getuid geteuid fchmod killpg pread pwrite "
    "set_blocking uname O_DIRECTORY O_NONBLOCK O_CLOEXEC O_NOFOLLOW",
    "mmap": "MAP_PRIVATE MAP_SHARED MAP_ANONYMOUS PROT_READ PROT_WRITE",
    "signal": "SIGUSR1 SIGUSR2 SIGHUP SIGPIPE SIGKILL SIGALRM SIGQUIT setitimer alarm pthread_kill pthread_sigmask",
}


class Changed:
    """A module without some names, and with others."""

    def __init__(self, name, lacking, added):
        vars(self).update(added, _module=__import__(name), _lacking=lacking.split())

    def __getattr__(self, name):
        if name in self._lacking:
            raise AttributeError(f"this system has no {name}")
        return getattr(self._module, name)


def peek_named_pipe(descriptor):
    has_event = select.select([descriptor], [], [], 0)[0]
    waiting = int.from_bytes(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)), sys.byteorder)
    if has_event and not waiting:
        raise BrokenPipeError
    return waiting, 0


def refusing(error):
    def refuse(*_, **__):
        raise error

    return refuse


def open_no_folder(path, *arguments):
    if os.path.isdir(path):
        raise PermissionError(errno.EACCES, "Permission denied", path)
    return os.open(path, *arguments)


def keep_open_files(event, arguments):
    """Windows neither renames, replaces nor removes a file that is open or mapped."""
    paths = {"os.rename": arguments[:2], "os.remove": arguments[:1]}.get(event, ())
    if paths and sys._getframe(1).f_globals["__name__"] != "tempfile":  # which has a way of its own there
        in_use = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
        in_use |= {line.split(maxsplit=5)[-1] for line in Path("/proc/self/maps").read_text().splitlines()}
        if in_use & set(map(os.path.realpath, paths)):
            raise PermissionError(errno.EACCES, "The file is being used by another process", paths[0])


def windows():
    sys.addaudithook(keep_open_files)
    kernel32 = SimpleNamespace(SwitchToThread=ctypes.CDLL(None).sched_yield)
    added = {
        "sys": {"platform": "win32"},
        "os": {"name": "nt", "open": open_no_folder},
        "ctypes": {"windll": SimpleNamespace(kernel32=kernel32), "CDLL": refusing(TypeError("no library is named"))},
        "select": {"select": refusing(OSError(errno.ENOTSOCK, "not a socket"))},
        "signal": {"SIGBREAK": signal.SIGUSR2},
        "mmap": {},
    }
    lacking = {name: f"{LINUX_ONLY.get(name, '')} {POSIX_ONLY.get(name, '')}" for name in added}
    return {
        **{name: Changed(name, lacking[name], added[name]) for name in added},
        **dict.fromkeys(["fcntl", "resource", "termios", "pty", "pwd", "grp"]),
        "msvcrt": SimpleNamespace(get_osfhandle=lambda descriptor: descriptor),
        "_winapi": SimpleNamespace(PeekNamedPipe=peek_named_pipe),
    }


def macos():
    added = {"sys": {"platform": "darwin"}, "fcntl": {"F_FULLFSYNC": fcntl.F_GETFD}}
    return {name: Changed(name, LINUX_ONLY.get(name, ""), added.get(name, {})) for name in {*LINUX_ONLY, *added}}


def pretend(modules):
    real_import = builtins.__import__

    def importing(name, scope=None, *arguments, **options):
        if name in modules and (scope or {}).get("__name__", "").startswith(("stream_graph", "ingest")):
            if modules[name] is None:
                raise ModuleNotFoundError(f"No module named {name!r}")
            return modules[name]
        return real_import(name, scope, *arguments, **options)

    builtins.__import__ = importing


if __name__ == "__main__":
    pretend({"win32": windows, "darwin": macos}[sys.argv.pop(1)]())
    from stream_graph.cli.main import main

    main()
