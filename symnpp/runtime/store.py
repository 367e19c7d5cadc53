"""Files that are slow to make: machine code and the parser's tables. A wheel brings them; the cache holds any others.

A name holds a digest of all that went into the file, and the file ends in a checksum of its name and its content.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
from pathlib import Path

BUILT = Path(__file__).parent / "built"


def cache() -> Path:
    caches = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(caches) / "symnpp"


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def read(name: str, folders: list[Path]) -> bytes | None:
    for folder in folders:
        with contextlib.suppress(OSError):
            content = (folder / name).read_bytes()
            if hashlib.sha256(name.encode() + content[:-32]).digest() == content[-32:]:
                return content[:-32]
    return None


def write(name: str, content: bytes, folder: Path) -> None:
    """The file appears in one step, so other processes may read or write the folder meanwhile."""
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / f"{name}.{os.urandom(4).hex()}.part"
    partial.write_bytes(content + hashlib.sha256(name.encode() + content).digest())
    partial.replace(folder / name)
