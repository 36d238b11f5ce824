"""A file's identity, for the record of what was read."""

import hashlib
from pathlib import Path

from fmjax.tables.file_limits import check_file_size
from fmjax.tables.origin import existing_file
from fmjax.tables.reader import reading


def file_record(path: str | Path, with_attributes: bool = True) -> str:
    """A file's name and the start of its SHA-256, but not its folder, which is nobody else's business."""
    with reading(path):
        path = existing_file(path)
        check_file_size(path)
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        if with_attributes and path.suffix.lower() == ".shp":
            for beside in path.parent.iterdir():
                if beside.name.lower() == f"{path.stem.lower()}.dbf":
                    digest.update(beside.read_bytes())
    return f"{path.name} (sha256 {digest.hexdigest()[:16]})"
