"""Writing a file so that it is either the old one, or complete."""

import errno
import os
import shutil
import uuid
from pathlib import Path


def check_targets(source: str, *given: Path | None) -> None:
    targets = [Path(os.path.realpath(target)) for target in given if target]
    if len(set(targets)) < len(targets):
        raise ValueError("--output and --plot must be different files")
    for target in targets:
        if target.is_file() and os.path.exists(source) and target.samefile(source):
            raise ValueError(f"{target} is the input, and would be overwritten")
        if target.is_dir() or not target.parent.is_dir():
            code = errno.EISDIR if target.is_dir() else errno.ENOENT
            raise OSError(code, os.strerror(code), str(target))
        if not os.access(target if target.exists() else target.parent, os.W_OK) and not _is_stream(target):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(target))


def _is_stream(target: Path) -> bool:
    return target.exists() and not target.is_file()


def replace(target: Path, content: bytes) -> None:
    if _is_stream(target):  # a pipe or a device
        target.write_bytes(content)
        return
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".fastperm-{uuid.uuid4().hex}")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if real.exists():
            shutil.copymode(real, draft)
        draft.replace(real)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        draft.unlink(missing_ok=True)
