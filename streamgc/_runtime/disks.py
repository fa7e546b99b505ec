"""File systems as they are: in RAM, mounted, unable to sync, or failing for a moment."""

import contextlib
import errno
import os
import stat
import sys
from pathlib import Path

import psutil

# What a file system answers if it has no such thing as syncing this file or folder.
_CANNOT_SYNC = (errno.EINVAL, errno.EROFS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS)
# Where Linux keeps a file's access control list.
_ACCESS_LISTS = ("system.posix_acl_access", "system.nfs4_acl")


def status_of(path: str | os.PathLike[str]) -> os.stat_result | None:
    """None only if it is not there. `os.path.exists` takes any error for that."""
    try:
        return os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None


def exists(path: Path) -> bool:
    return status_of(path) is not None


def is_in_ram(folder: Path) -> bool:
    folder = folder.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if folder.is_relative_to(m.mountpoint)]
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype in ("tmpfs", "ramfs")


def is_mount_point(path: Path) -> bool:
    """`os.path.ismount` misses a bind mount within one file system."""
    mounts = (own.mountpoint for own in psutil.disk_partitions(all=True))
    return exists(path) and (os.path.ismount(path) or str(path) in mounts)


def sync(path: str | Path) -> None:
    """Get a file, or the names in a folder, onto the disk, as far as its file system can."""
    is_folder = os.path.isdir(path)
    if is_folder and sys.platform == "win32":
        return
    try:
        descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # A folder may allow writing but not reading.
        is_refused = is_folder and error.errno in (errno.EACCES, errno.EPERM, errno.EBADF)
        if error.errno not in _CANNOT_SYNC and not is_refused:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def copy_rights(old: Path, new: Path) -> None:
    """What replaces a file or folder must not be open to more people than that was."""
    if sys.platform == "win32" or (status := status_of(old)) is None:
        return
    mode = stat.S_IMODE(status.st_mode)
    # Only root may give a file away, and others only to their own groups.
    for owner in (status.st_uid, -1):
        with contextlib.suppress(OSError):
            os.chown(new, owner, status.st_gid)
            break
    if os.stat(new).st_gid != status.st_gid:
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with contextlib.suppress(OSError):
        # Moving a folder writes to it.
        os.chmod(new, mode | stat.S_IRWXU * stat.S_ISDIR(status.st_mode))
    for name in _ACCESS_LISTS if hasattr(os, "getxattr") else ():
        with contextlib.suppress(OSError):
            os.setxattr(new, name, os.getxattr(old, name))
