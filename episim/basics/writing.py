"""Writing a file so that a failure or an interruption leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_OWNER_ONLY = 0o600
_WRITABLE = 0o222


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` if the block succeeds.

    As with a plain write, a symbolic link is followed, and permissions are heeded and kept.
    """
    if path.exists() and not path.is_file():  # a pipe or a device is written to, never replaced
        yield path
        return
    target = path.resolve() if path.is_symlink() else path
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    check_writable(target)
    scratch = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if target.exists():
            scratch.touch(_OWNER_ONLY)  # the old file may be private
        yield scratch
        if target.exists():
            _copy_permissions(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """To rename needs only the folder's permission, and root needs none. So this asks the file."""
    if path.exists() and not (path.stat().st_mode & _WRITABLE and os.access(path, os.W_OK)):
        raise PermissionError(f"{path} is write-protected. Choose another name, or unlock it.")


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as this user and this file system allow. Some have no owners or modes at all."""
    status = old.stat()
    if hasattr(os, "chown"):  # Windows lacks it
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)  # a member of the group may do this
            os.chown(new, status.st_uid, -1)  # and only root this
    with suppress(OSError):
        shutil.copymode(old, new)
