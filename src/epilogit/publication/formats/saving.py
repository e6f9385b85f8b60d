"""Replace a file so that a failure or an interruption leaves the old one as it was."""

import contextlib
import errno
import os
import secrets
import stat
from pathlib import Path


def replace_file(path: Path, content: bytes) -> None:
    """Write a new file beside ``path``, and then rename it to ``path``.

    A symbolic link is followed, and stays a link. The new file takes the permissions of the old.
    A failure is an `OSError` that names ``path``.
    """
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(content)  # A pipe or a device, which a rename would destroy.
        else:
            _replace(target, content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


def _replace(target: Path, content: bytes) -> None:
    old = target.stat() if target.exists() else None
    if old and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    draft = target.with_name(f".epilogit-{secrets.token_hex(8)}.tmp")
    try:
        _write_draft(draft, content, old)
        os.replace(draft, target)
    except OSError as error:
        # A file may be writable where none may be created or renamed, as when it is mounted.
        if not old or error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EROFS):
            raise
        target.write_bytes(content)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _write_draft(draft: Path, content: bytes, old: os.stat_result | None) -> None:
    with draft.open("xb") as file:
        if old:
            # Some file systems have neither owners nor permissions.
            with contextlib.suppress(OSError, AttributeError):
                os.chown(draft, -1, old.st_gid)
                os.chown(draft, old.st_uid, -1)
            with contextlib.suppress(OSError):
                draft.chmod(stat.S_IMODE(old.st_mode))
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
