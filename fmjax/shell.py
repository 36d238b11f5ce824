"""Commands as this system's shell takes them. cmd.exe keeps single quotes, and so needs double ones."""

import re
import shlex
import sys
from collections.abc import Iterable

ON_WINDOWS = sys.platform == "win32"


def join_command(words: Iterable[str]) -> str:
    """The line to type for these words."""
    return " ".join(map(_quoted_for_windows, words)) if ON_WINDOWS else shlex.join(words)


def split_command(command: str) -> list[str]:
    """The words that `join_command` joined."""
    if not ON_WINDOWS:
        return shlex.split(command)
    found = re.findall(r'"((?:[^"]|"")*)"|(\S+)', command)
    return [plain or re.sub(r'(\\*)\1(?="|\Z)', r"\1", quoted).replace('""', '"') for quoted, plain in found]


def _quoted_for_windows(word: str) -> str:
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # A program halves the backslashes before a quote. cmd.exe would take \" for the end of the quoted text.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'
