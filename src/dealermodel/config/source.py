"""Read a config file, however it was saved, into dicts, lists and strings.

Scalars stay text, so YAML never guesses that 010 is 8, 1:30 is 90 or 1e4 is not a number.
"""

import json
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from ..errors import ConfigError


def read_tree(path: Path) -> dict[str, Any]:
    try:
        text = _decode(path.read_bytes())
        if text.lstrip().startswith("{"):
            text = text.replace("\t", " ")  # JSON may be indented with tabs; YAML may not
        documents = [_plain(node) for node in yaml.compose_all(text, yaml.BaseLoader)]
    except OSError as error:
        raise ConfigError(f"cannot read the config {path}: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        fix = "Check the brackets, colons and indentation (spaces, not tabs)"
        raise ConfigError(f"{path}{line}: {error.problem}. {fix}.") from None
    except (yaml.YAMLError, UnicodeError, RecursionError):
        raise ConfigError(f"{path} is not a plain YAML or JSON text; save it as UTF-8") from None
    except ConfigError as error:
        raise ConfigError(f"{path}, {error}") from None
    documents = [document for document in documents if document != ""]
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise ConfigError(f"{path} must hold one set of keys, such as studies: {{mine: {{N: 7}}}}")
    return documents[0]


def merge(base: Any, update: Any) -> Any:
    """`base` with `update` laid over it, key by key at every depth. A range is one value."""
    if not (isinstance(base, dict) and isinstance(update, dict)) or {"from", "to"} <= set(update):
        return update
    return base | {key: merge(base.get(key), value) for key, value in update.items()}


def _decode(data: bytes) -> str:
    try:
        text = data.decode(json.detect_encoding(data))  # UTF-8, -16 or -32, marked or not
    except UnicodeDecodeError:
        # A legacy code page. Which one is unknown, and matters only outside comments, where the
        # replacement character is refused.
        text = data.decode("utf-8-sig", errors="replace")
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _plain(node: yaml.Node) -> Any:
    if isinstance(node, yaml.MappingNode):
        return _mapping(node)
    if isinstance(node, yaml.SequenceNode):
        _refuse_decimal_commas(node.value)
        return [_plain(item) for item in node.value]
    if "\N{REPLACEMENT CHARACTER}" in node.value:
        raise _mistake(node, f"cannot tell the encoding of {node.value!r}; save the file as UTF-8")
    return node.value.strip()


def _mapping(node: yaml.MappingNode) -> dict[str, Any]:
    for (key, value), (next_key, _) in pairwise(node.value):
        if _comma_between_digits(value, next_key):
            raise _decimal_comma(value, next_key, f"{key.value} = ")
    inherited: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key_node, value_node in node.value:
        key, value = str(_plain(key_node)), _plain(value_node)
        parents = value if isinstance(value, list) else [value]
        if key == "<<" and all(isinstance(parent, dict) for parent in parents):
            for parent in parents:
                inherited = parent | inherited
        elif key in own:
            raise _mistake(key_node, f"duplicate key {key} ({own[key]}, then {value}); keep one")
        else:
            own[key] = value
    return inherited | own


def _refuse_decimal_commas(items: list[yaml.Node]) -> None:
    """[0,1,2] is three numbers, but in [0, 0,5, 1] the spacing shows that 0,5 was meant as one."""
    pairs = list(pairwise(items))
    tight = [pair for pair in pairs if _comma_between_digits(*pair)]
    spaced = any(b.start_mark.index > a.end_mark.index + 1 for a, b in pairs)
    for a, b in tight:
        if spaced or re.match(r"0\d", b.value):
            raise _decimal_comma(a, b)


def _comma_between_digits(a: yaml.Node, b: yaml.Node) -> bool:
    return (
        isinstance(a.value, str)
        and isinstance(b.value, str)
        and b.start_mark.index == a.end_mark.index + 1
        and bool(re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", f"{a.value},{b.value}"))
    )


def _decimal_comma(a: yaml.Node, b: yaml.Node, key: str = "") -> ConfigError:
    fix = f"write {a.value}.{b.value}, or put a space after a comma that separates"
    return _mistake(a, f"{key}{a.value},{b.value} looks like a decimal comma; {fix}")


def _mistake(node: yaml.Node, message: str) -> ConfigError:
    return ConfigError(f"line {node.start_mark.line + 1}: {message}")
