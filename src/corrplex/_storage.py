"""The envelope of a saved file: versioned JSON with a checksum, written atomically."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from . import _limits
from ._errors import InputError

FORMAT_VERSION = 1


def checksum(kind: str, content: dict[str, Any]) -> str:
    """SHA-256 of the canonical JSON, which indenting or reordering a file does not change."""
    canonical = json.dumps([kind, content], sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(canonical.encode()).hexdigest()


def save(path: str | os.PathLike[str], kind: str, content: dict[str, Any]) -> None:
    envelope = {"format": "corrplex", "version": FORMAT_VERSION, "kind": kind}
    text = json.dumps(
        {**envelope, "sha256": checksum(kind, content), "content": content}, separators=(",", ":")
    )
    _limits.require_within(len(text) + 1, _limits.FILE_BYTES, "Bytes of the file", "Save the inputs instead.")
    with atomic_writer(path) as file:
        file.write(text + "\n")


@contextmanager
def atomic_writer(path: str | os.PathLike[str]) -> Iterator[TextIO]:
    """A text file that replaces ``path`` only once it is complete."""
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device must not be replaced
            with open(path, "w", encoding="utf-8", newline="") as file:
                yield file
            return
        final = Path(path).resolve()
        draft = final.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            with open(draft, "x", encoding="utf-8", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if final.exists():
                shutil.copymode(final, draft)
            os.replace(draft, final)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a file in a writable folder."
        ) from None
