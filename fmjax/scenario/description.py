"""The file scenario.yaml."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from fmjax.errors import InputError
from fmjax.tables.encodings import read_text
from fmjax.tables.origin import listed, quoted

FORMAT = 1


@dataclass(frozen=True)
class Description:
    """What scenario.yaml says."""

    name: str = ""
    home: str = ""
    provenance: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def read_description(path: Path, encoding: str | None) -> Description:
    """Read the file, taking `home` and `name` as typed: to YAML, Norway's NO is false and 007 is 7."""
    text, notes = read_text(path, encoding)
    try:
        root = yaml.compose(text.replace(":\u00a0", ": "), yaml.SafeLoader)
        if root is not None and not isinstance(root, yaml.MappingNode):
            raise InputError(
                f"{path} holds no settings. Write a line such as 'home: IT', with a space after the colon."
            )
        nodes: dict[str, yaml.Node] = {}
        for key, node in root.value if root else ():
            if nodes.setdefault(str(key.value).strip().lower(), node) is not node:
                raise InputError(f"{path}, line {key.start_mark.line + 1}: {key.value} is given twice. Keep one.")
        made = nodes.pop("provenance", None)
        provenance = _provenance(made) if made else {}
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or "a character is not allowed"
        raise InputError(f"{where}: this is not YAML ({problem}). Put quotes around values with ':' or '#'.") from None
    name, home, version = (_text(nodes.pop(key, None), key, path) for key in ("name", "home", "format"))
    if version not in ("", str(FORMAT), f"{FORMAT}.0"):
        raise InputError(f"{path}: format {quoted(version)} is unknown; this fmjax reads format {FORMAT}. Upgrade it.")
    if nodes:
        notes = (*notes, f"{path.name}: ignored {listed([quoted(key) for key in nodes])}.")
    return Description(name, home, provenance, notes)


def write_description(description: Description, path: Path) -> None:
    """Write a line for each key, so that scripts without a YAML parser can read it."""
    lines = [f"format: {FORMAT}", f"name: {_scalar(description.name)}", f"home: {_scalar(description.home)}"]
    if description.provenance:
        lines.append(f"provenance: {_one_line(_as_json(description.provenance))}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _provenance(node: yaml.Node) -> dict[str, Any]:
    """Plain JSON values, since runs store them as such."""
    try:
        made = _as_json(yaml.SafeLoader("").construct_document(node))
    except (ValueError, TypeError) as error:
        raise yaml.MarkedYAMLError(problem=str(error), problem_mark=node.start_mark) from None
    return made if isinstance(made, dict) else {"note": made}


def _text(node: yaml.Node | None, key: str, path: Path) -> str:
    if node is None:
        return ""
    if not isinstance(node, yaml.ScalarNode):
        raise InputError(f"{path}, line {node.start_mark.line + 1}: {key} must be one value, such as 'home: IT'.")
    return node.value.strip()


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=lambda odd: odd.tolist() if hasattr(odd, "tolist") else str(odd)))


def _scalar(text: str) -> str:
    is_plain = (
        text[:1].isalnum() and text == text.strip() and all(sign.isalnum() or sign in " -_.,()/" for sign in text)
    )
    return text if is_plain else _one_line([text])[1:-1]


class _OneLineDumper(yaml.SafeDumper):
    """Only double quotes keep a line break in a string from breaking the line."""


_OneLineDumper.add_representer(str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"'))


def _one_line(value: Any) -> str:
    options: dict[str, Any] = {"default_flow_style": True, "width": math.inf, "allow_unicode": True, "sort_keys": False}
    return yaml.dump(value, Dumper=_OneLineDumper, **options).strip()
