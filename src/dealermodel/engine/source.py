"""A hash of what an engine computes, read from its source without importing it.

The hash covers the definitions that the engine's ``run`` can reach, as syntax trees. Comments,
docstrings, annotations and layout are not part of it, and neither is code that only other engines
use. It is the same under every version of Python.
"""

import ast
import gc
import hashlib
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

#: The text of each module of the engine, by its name
Sources = Mapping[str, bytes]

#: These modules name engines and keep their machine code. No result passes through them.
_BOOKKEEPING = ("compiled", "loading", "releases", "source")
_NOT_EXECUTED = ("annotation", "returns", "type_comment", "kind", "ctx")
#: Stands for the statements that may have side effects, and so count whoever imports them.
_ON_IMPORT = "<on import>"
_PARSING = threading.Lock()


def read_sources() -> dict[str, bytes]:
    folder = Path(__file__).parent
    return {
        ".".join(file.relative_to(folder).with_suffix("").parts): file.read_bytes()
        for file in sorted(folder.rglob("[!.]*.py"))
    }


def text_hash(sources: Sources) -> str:
    """A hash of every byte of every engine."""
    return _hash(sorted(sources.items()))


def meaning_hash(sources: Sources, engine: str) -> str:
    """A hash of all that the function `run` in the module `engine` depends on."""
    reached: dict[tuple[str, str], list[ast.stmt]] = {}
    waiting = [(engine, "run"), (engine, _ON_IMPORT), ("__init__", _ON_IMPORT)]
    while waiting:
        module, name = place = waiting.pop()
        if place in reached or module not in sources or module in _BOOKKEEPING:
            continue
        definitions = _definitions(sources[module])
        reached[place] = definitions.get(name, [])
        if name == "*":
            waiting += [(module, each) for each in definitions]
        if name == _ON_IMPORT:
            everything = (statement for each in definitions.values() for statement in each)
            waiting += [(other, _ON_IMPORT) for x in everything for other, _ in _imports(x, module)]
        for statement in reached[place]:
            waiting += [(module, x.id) for x in _walk(statement) if isinstance(x, ast.Name)]
            waiting += _imports(statement, module)
    return _hash(sorted((place, _plain(code)) for place, code in reached.items() if code))


def _hash(content: object) -> str:
    return hashlib.sha256(ascii(content).encode()).hexdigest()[:12]


@cache
def _definitions(source: bytes) -> dict[str, list[ast.stmt]]:
    """A module's statements, by the name that each defines."""
    definitions: dict[str, list[ast.stmt]] = defaultdict(list)
    for statement in filter(_is_executed, parse(source).body):
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for alias in statement.names:
                name = alias.asname or alias.name.split(".")[0]
                alone = type(statement)(**vars(statement) | {"names": [alias]})
                definitions[_ON_IMPORT if name == "*" else name].append(alone)
        else:
            for name in _defined_by(statement):
                definitions[name].append(statement)
    return dict(definitions)


def parse(source: bytes | str) -> ast.Module:
    """Before Python 3.11.8, the parser fails if a garbage collection lets another thread parse."""
    with _PARSING:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return ast.parse(source)
        finally:
            if was_enabled:
                gc.enable()


def _defined_by(statement: ast.stmt) -> list[str]:
    targets: list[ast.expr] = []
    match statement:
        case ast.FunctionDef() | ast.ClassDef():
            # A decorator such as @overload(f) changes f, although nothing names its function.
            if all(isinstance(each, ast.Name) for each in statement.decorator_list):
                return [statement.name]
            return [statement.name, _ON_IMPORT]
        case ast.Assign(targets=[ast.Tuple(elts=targets)]) | ast.Assign(targets=targets):
            pass
        case ast.AnnAssign(target=target):
            targets = [target]
    return [x.id if isinstance(x, ast.Name) else _ON_IMPORT for x in targets] or [_ON_IMPORT]


def _imports(statement: ast.stmt, importer: str) -> Iterator[tuple[str, str]]:
    """The modules and names that a statement may import from the engine's folder."""
    for node in _walk(statement):
        if isinstance(node, ast.Import):
            yield from ((_inside(alias.name), "*") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            path = [*f"{__package__}.{importer}".split(".")[: -node.level], node.module]
            module = ".".join(filter(None, path))
            for alias in node.names:  # a definition in that module, or a module in that folder
                yield _inside(module), alias.name
                yield _inside(f"{module}.__init__"), alias.name
                yield _inside(f"{module}.{alias.name}"), "*"


def _inside(module: str) -> str:
    """A module's name within the engine's folder, or "" if it lies outside."""
    return module.partition(f"{__package__}.")[2]


def _is_executed(node: Any) -> bool:
    docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return not (docstring or isinstance(node, ast.Pass))


def _fields(node: ast.AST) -> Iterator[tuple[str, Any]]:
    """Empty fields are left out, because each version of Python adds some."""
    for name, value in ast.iter_fields(node):
        if name not in _NOT_EXECUTED and value is not None and value != []:
            yield name, value


@cache  # a statement is searched for its names, and for its imports by every module that uses it
def _walk(statement: ast.stmt) -> list[ast.AST]:
    nodes: list[ast.AST] = [statement]
    for node in nodes:  # which grows on the way
        for _, value in _fields(node):
            children = value if isinstance(value, list) else [value]
            nodes += [child for child in children if isinstance(child, ast.AST)]
    return nodes


def _plain(node: Any) -> Any:
    """A syntax tree as nested lists."""
    if isinstance(node, list):
        return [_plain(item) for item in node if _is_executed(item)]
    if isinstance(node, ast.AST):
        return [type(node).__name__, *([name, _plain(value)] for name, value in _fields(node))]
    return node
