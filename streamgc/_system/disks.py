"""File systems as they are: in RAM, mounted, unable to sync, or failing for a moment."""

import contextlib
import errno
import os
import stat
import sys
from pathlib import Path

import psutil

_UNSUPPORTED = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS)
# What a file system answers if it has no such thing as syncing this file or folder.
_CANNOT_SYNC = (errno.EINVAL, errno.EROFS, *_UNSUPPORTED)
# Where Linux keeps a file's access control list, and the one that a folder hands to new files.
_ACCESS_LISTS = {"system.posix_acl_access", "system.posix_acl_default", "system.nfs4_acl"}


def status_of(path: str | os.PathLike[str]) -> os.stat_result | None:
    """A file's status, or None if it is missing. Unlike `os.path.exists`, other errors raise."""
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
    """As `os.path.ismount`, but that misses a bind mount within one file system."""
    mounts = (mount.mountpoint for mount in psutil.disk_partitions(all=True))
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
    """Open a new file or folder to those that the old one was open to, and to no others.

    If the old group cannot be set, the group and others get only the rights that both had.
    """
    if sys.platform == "win32" or (status := status_of(old)) is None:
        return
    # Moving a folder writes to it.
    mode = stat.S_IMODE(status.st_mode) | stat.S_IRWXU * stat.S_ISDIR(status.st_mode)
    # Only root may give a file away, and others only to their own groups.
    for owner in (status.st_uid, -1):
        with contextlib.suppress(OSError):
            os.chown(new, owner, status.st_gid)
            break
    with contextlib.suppress(OSError):
        os.chmod(new, mode)
    if not _copy_access_lists(old, new) or os.stat(new).st_gid != status.st_gid:
        # The group's bits, which also bound an access list, now apply to other people.
        common = mode >> 3 & mode & stat.S_IRWXO
        with contextlib.suppress(OSError):
            os.chmod(new, mode & ~(stat.S_IRWXG | stat.S_IRWXO) | common << 3 | common)


def _copy_access_lists(old: Path, new: Path) -> bool:
    """Copy the access lists, and drop those inherited from the folder. False if that fails."""
    try:
        wanted = _access_lists(old)
        for name in _access_lists(new) - wanted:
            os.removexattr(new, name)
        for name in wanted:
            os.setxattr(new, name, os.getxattr(old, name))
    except OSError as error:
        return error.errno in _UNSUPPORTED
    return True


def _access_lists(path: Path) -> set[str]:
    return _ACCESS_LISTS.intersection(os.listxattr(path) if hasattr(os, "listxattr") else ())
