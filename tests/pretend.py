"""Make streamgc's own modules, in a process on Linux, see what macOS or Windows offers.

Libraries still see Linux. So this runs our paths for those systems, and not the systems.
"""

import builtins
import contextlib
import ctypes
import errno
import mmap
import os
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

_ONLY_LINUX = {"sched_getaffinity", "getxattr", "setxattr", "MADV_HUGEPAGE", "malloc_trim"}
_ONLY_POSIX = {"getuid", "geteuid", "chown", "fchown", "statvfs", "pread", "fork", "MAP_PRIVATE"}
# Each use of a stand-in adds its name to the file that this variable names.
USES = "PRETEND_USES"


def _used(name):
    with open(os.environ[USES], "a") as file:
        print(name, file=file)


def _view(real, hidden=(), **replaced):
    class View(ModuleType):
        def __getattr__(self, name):
            if name in hidden:
                raise AttributeError(name)
            return replaced[name] if name in replaced else getattr(real, name)

        def __setattr__(self, name, value):
            setattr(real, name, value)

        def __getitem__(self, name):
            return real[name]

    return View(getattr(real, "__name__", "library"))


def _peak():
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def _macos():
    # Not at the top, since pytest imports this file on Windows too.
    import resource

    library = ctypes.CDLL(None)

    def renamex_np(one, other, flags):
        _used("renamex_np")
        return library.renameat2(-100, one, -100, other, flags)

    def getrusage(_):
        _used("getrusage")
        return SimpleNamespace(ru_maxrss=_peak())

    system = _view(library, {*_ONLY_LINUX, "renameat2"}, renamex_np=renamex_np)
    return {
        "sys": _view(sys, platform="darwin"),
        "os": _view(os, _ONLY_LINUX),
        "mmap": _view(mmap, _ONLY_LINUX),
        "ctypes": _view(ctypes, CDLL=lambda _: system),
        "resource": _view(resource, getrusage=getrusage),
    }


def _windows():
    import fcntl

    import psutil

    class Process(psutil.Process):
        def memory_info(self):
            return SimpleNamespace(rss=super().memory_info().rss, peak_wset=_peak())

    def locking(descriptor, *_):
        _used("locking")
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError(errno.EACCES, "Permission denied") from None

    def open_file(path, *arguments):
        if os.path.isdir(path):
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return os.open(path, *arguments)

    sys.addaudithook(_keep_open_files)
    return {
        "sys": _view(sys, platform="win32"),
        "os": _view(os, _ONLY_LINUX | _ONLY_POSIX, open=open_file),
        "mmap": _view(mmap, _ONLY_LINUX | _ONLY_POSIX),
        "ctypes": _view(ctypes, {"CDLL"}),
        "psutil": _view(psutil, Process=Process),
        "msvcrt": SimpleNamespace(locking=locking, LK_NBLCK=2),
        "fcntl": None,
        "resource": None,
    }


def _keep_open_files(event, arguments):
    """Windows does not remove, rename or replace an open file, nor rename a folder with one."""
    if event not in ("os.remove", "os.rename"):
        return
    *paths, folder = arguments[:3]
    start = os.readlink(f"/proc/self/fd/{folder}") if folder != -1 else ""
    names = [os.path.realpath(os.path.join(start, own)) for own in paths]
    if event == "os.rename" and os.path.isdir(names[1]):
        raise FileExistsError(errno.EEXIST, "Cannot create a file that already exists", names[1])
    for descriptor in os.listdir("/proc/self/fd"):
        held = None
        with contextlib.suppress(OSError):
            held = Path(os.readlink(f"/proc/self/fd/{descriptor}"))
        if held and held.is_file() and any(map(held.is_relative_to, names)):
            _used(f"refused {held}")
            raise PermissionError(errno.EACCES, "The file is in use", names[0])


def _is_ours(names):
    return names.get("__name__", "").partition(".")[0] == "streamgc"


def _hide_linux_files(event, arguments):
    if event == "open" and str(arguments[0]).startswith(("/proc/", "/sys/")):
        frame = sys._getframe(1)
        while frame.f_globals["__name__"].startswith("pathlib"):
            frame = frame.f_back
        if _is_ours(frame.f_globals):
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", arguments[0])


def pretend(system):
    """Call it before streamgc is imported."""
    modules, real = {"macOS": _macos, "Windows": _windows}[system](), builtins.__import__

    def import_(name, globals=None, locals=None, fromlist=(), level=0):
        if name not in modules or not _is_ours(globals or {}):
            return real(name, globals, locals, fromlist, level)
        if modules[name] is None:
            raise ModuleNotFoundError(f"No module named {name!r}")
        return modules[name]

    builtins.__import__ = import_
    sys.addaudithook(_hide_linux_files)
