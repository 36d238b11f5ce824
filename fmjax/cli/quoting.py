"""Quotes paths and names for the user, since Hydra's grammar rejects or misreads many of them."""

import re
from pathlib import Path
from types import ModuleType

from hydra.core.override_parser.types import Quote, QuotedString

from fmjax.errors import InputError
from fmjax.shell import join_command


def path_keys(verb: ModuleType) -> tuple[str, ...]:
    """The keys of a verb that hold one path or several."""
    return ("out", *getattr(verb, "PATH_KEYS", ()), *getattr(verb, "PATH_LIST_KEYS", ()))


def quote_override(override: str, verb: ModuleType, sweep: bool) -> str:
    """One `key=value` in a form that Hydra reads as the user meant it."""
    prefixed_key, equals, value = override.partition("=")
    key = prefixed_key.lstrip("+")
    if not equals and not key.startswith("~"):
        raise InputError(f"'{override}' is not key=value. Put no space around =, and quote a path that has spaces.")
    if key == "experiment":  # Hydra's users often add one with +
        return override.lstrip("+")
    if key == "hydra.sweep.subdir":
        return f"{key}={quoted(_unquoted(value))}"
    list_keys = _list_keys(verb)
    as_typed = key in ("home", *path_keys(verb), *list_keys, *getattr(verb, "TEXT_KEYS", ()))
    if not (as_typed or key.startswith("tables.")) or value == "null" or (key in list_keys and value == "[]"):
        return override
    if not value and key in path_keys(verb):
        raise InputError(f"{key}= is empty: give a path, or leave the key out.")
    if key in list_keys:
        bracketed = value.startswith("[") and value.endswith("]") and not _exists(value)
        lists = re.split(r"\] *, *\[", value[1:-1]) if bracketed else [value]
        if len(lists) > 1 and all(map(_exists, _split(value[1:-1]))):  # paths with brackets of their own
            lists = [value[1:-1]]
        items = (",".join(map(quoted, _split(each))) if each or len(lists) == 1 else "" for each in lists)
        return f"{prefixed_key}={','.join(f'[{each}]' for each in items)}"
    values = _split(value) if sweep and key != "out" else [_unquoted(value)]
    return f"{prefixed_key}={','.join('null' if each == 'null' else quoted(each) for each in values)}"


def unswept_list(override: str, verb: ModuleType) -> str | None:
    """A note on commas that `-m` does not sweep over, though Hydra's users would expect it."""
    key, _, value = override.lstrip("+").partition("=")
    if key == "area" or value.startswith("[") or len(items := _split(value)) < 2:
        return None
    if key in _list_keys(verb):
        a_job_each = join_command([f"{key}={','.join(f'[{item}]' for item in items)}"])
        return f"{key}={value} is one list, which every job takes whole. For a job each, write {a_job_each}"
    if key == "out" and "${" not in value:
        return f"out={value} is one folder. For a folder each, name a swept key in it, as in out=runs/s${{seed}}"
    return None


def _list_keys(verb: ModuleType) -> tuple[str, ...]:
    return (*getattr(verb, "PATH_LIST_KEYS", ()), *getattr(verb, "TEXT_LIST_KEYS", ()))


def quoted(text: str) -> str:
    """Any text as a Hydra string."""
    return QuotedString(text, Quote.single).with_quotes()


def _split(text: str) -> list[str]:
    """Split at commas, but not inside quotes or inside the name of something that exists."""
    pieces, values = text.split(","), []
    while pieces:
        joined = [",".join(pieces[: count + 1]) for count in range(len(pieces))]
        in_quotes = [each for each in joined if _is_quoted(each.strip())]
        value = (in_quotes[:1] or [each for each in joined if _exists(each)] or joined[:1])[-1]
        values.append(value if _exists(value) else _unquoted(value.strip() or value))
        pieces = pieces[value.count(",") + 1 :]
    return [value for value in values if value] or [text]


def _is_quoted(text: str) -> bool:
    return len(text) > 1 and text[0] in "'\"" and text[-1] == text[0]


def _unquoted(text: str) -> str:
    return text[1:-1].replace(f"\\{text[0]}", text[0]) if _is_quoted(text) and not _exists(text) else text


def _exists(text: str) -> bool:
    try:
        return bool(text) and Path(text).expanduser().exists()
    except (OSError, RuntimeError):
        return False
