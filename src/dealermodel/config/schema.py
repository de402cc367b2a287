"""The config's JSON Schema, from the models: ``python -m dealermodel.config.schema`` prints it.

It serves editors and the Snakemake workflow catalog. The workflow's own checks are stricter.
"""

import json
from typing import Any

import yaml

from .._helpers.values import schema_of
from ..models import KEYS, MODELS
from ..models.keys import Key
from .readers import CONFIG_KEYS, DEFAULTS, STUDY_KEYS
from .signatures import without_links

_NUMBER = {"type": ["number", "string"]}
_NAMES = {"type": ["string", "array", "null"], "items": {"type": "string"}}
_CLOSED = {"type": "object", "additionalProperties": False}
_RANGE = {"$ref": "#/$defs/range"}


def _several(one: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [one, _RANGE, {"type": "array", "items": {"anyOf": [one, _RANGE]}}]}


def _model_key(name: str) -> dict[str, Any]:
    key = KEYS[name]
    users = [model for model in MODELS.values() if name in model.model_fields]
    models = ", ".join(model.model for model in users)
    entry: dict[str, Any] = {
        "description": f"{without_links(key.meaning)} For the models: {models}."
    }
    field = users[0].model_fields[name]
    if not field.is_required() and field.default != ():
        entry["default"] = field.default
    one_value = schema_of(key.read)
    return entry | (_several(one_value) if key.sweeps and one_value else one_value)


def _described(keys: dict[str, Key], shapes: dict[str, Any]) -> dict[str, Any]:
    """Give each key its meaning, its default, and the shape of its value."""
    entries = {}
    for name, key in keys.items():
        default = {"default": DEFAULTS[name]} if name in DEFAULTS else {}
        entries[name] = {"description": without_links(key.meaning)} | default | shapes[name]
    return entries


def _study() -> dict[str, Any]:
    only = _CLOSED | {"properties": {"only": _NAMES}, "required": ["only"]}
    shapes = {
        "model": {"enum": list(MODELS)},
        "seeds": _several(_NUMBER),
        "max_seeds": _NUMBER,
        "precision": {"type": ["object", "null"], "additionalProperties": _NUMBER},
        "note": {},
        "figures": {"anyOf": [_NAMES, only]},
        "figure_width": {"type": ["string", "null"]},
    }
    keys = _described(STUDY_KEYS, shapes) | {name: _model_key(name) for name in KEYS}
    return {"type": ["object", "null"], "properties": keys, "additionalProperties": False}


def _in_every_study(keys: dict[str, Any]) -> dict[str, Any]:
    study = {"properties": keys}
    return {"properties": {"defaults": study, "studies": {"additionalProperties": study}}}


def schema() -> dict[str, Any]:
    """Return the schema as plain data."""
    study = {"$ref": "#/$defs/study"}
    shapes = {
        "defaults": study,
        "studies": {"type": "object", "additionalProperties": study},
        "scheduler": {"type": ["string", "null"]},
        "worker_timeout": _NUMBER,
        "checkpoint_seconds": _NUMBER,
        "user": {},
    }
    columns = [name for model in MODELS.values() for name in model.columns(model.recorded)]
    known_targets = {"propertyNames": {"enum": list(dict.fromkeys(columns))}}
    range_keys = dict.fromkeys(("from", "to", "count", "step"), _NUMBER)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "dealermodel config",
        **_CLOSED,
        "properties": _described(CONFIG_KEYS, shapes),
        "required": ["studies"],
        # An observable is a column of any name.
        "if": _in_every_study({"observe": False}),
        "then": _in_every_study({"precision": known_targets}),
        "$defs": {
            "study": _study(),
            "range": _CLOSED | {"properties": range_keys, "required": ["from", "to"]},
        },
    }


def as_text() -> str:
    """Return the schema as YAML."""
    plain = json.loads(json.dumps(schema()))  # or YAML would write shared parts as aliases
    text = yaml.safe_dump(plain, sort_keys=False, allow_unicode=True, default_flow_style=None)
    return f"# Made from the models by `make schema`. Do not edit it.\n{text}"


if __name__ == "__main__":
    print(as_text(), end="")
