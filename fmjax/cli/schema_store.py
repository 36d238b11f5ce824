"""What Hydra finds under `schema/`, the group from which the files in `conf/` take their types."""

import pkgutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from hydra.core.config_store import ConfigStore

from fmjax.cli.schemas import Choices, schema_of
from fmjax.cli.verbs import load_verb

OwnSchemas = Mapping[str, type | None]  # groups whose options bring no schema: each has a user's class's, or none


def choices_of(verb: str) -> Choices:
    """The classes behind the options of a verb's config groups."""
    return getattr(load_verb(verb), "CHOICES", {})


def store_verb(verb: str, own: OwnSchemas | None = None) -> None:
    """Store the schema of a verb's keys."""
    groups = dict.fromkeys(choices_of(verb)) | dict(own or {})
    ConfigStore.instance().store(verb, schema_of(load_verb(verb).Config, groups), "schema")


def store_option(verb: str, wanted: str, own: OwnSchemas) -> bool:
    """Derive an option's schema when it is first asked for, so that only the chosen solver is imported."""
    group, _, name = wanted.removeprefix("schema/").partition("/")
    target = choices_of(verb).get(group, {}).get(name)
    if target is None or not wanted.startswith("schema/"):
        return False
    # A user's preset may take its values from a shipped one, and its types from its own class.
    schema: object = {} if group in own else schema_of(pkgutil.resolve_name(target), name=name)
    ConfigStore.instance().store(name, schema, f"schema/{group}")
    return True


@contextmanager
def stored_schemas(verb: str, own: OwnSchemas) -> Iterator[None]:
    """Let users' schemas stand in for one composition. The store is global, and the next job may have other classes."""
    if not own:
        yield
        return
    store = ConfigStore.instance().repo
    usual = store["schema"]
    store["schema"] = {name: node for name, node in usual.items() if name not in own}
    try:
        store_verb(verb, own)
        yield
    finally:
        store["schema"] = usual
