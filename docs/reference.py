"""Prints reference.md from the docstrings, so that it can be read without building the site."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import dealermodel
from dealermodel import analysis, claims, errors, figures, theory

_RUNNING = "run_study simulate simulate_lattice simulate_coloured simulate_transient sample_path"
_ERRORS = ["DealerModelError", "ConfigError", "FormatError", "DealerModelWarning"]
SECTIONS = [
    ("Running", dealermodel, [*_RUNNING.split(), "open_store"]),
    ("Analysis", analysis, analysis.__all__),
    ("Claims", claims, claims.__all__),
    ("Figures", figures, ["draw", "canvas", "save"]),
    ("Theory", theory, [name for name in theory.__all__ if name != "Potential"]),
    ("Errors and warnings", errors, _ERRORS),
]


def _call(name: str, item: Any) -> str:
    """Without annotations."""
    given = [x for x in inspect.signature(item).parameters.values() if x.name != "self"]
    bare = inspect.Signature([x.replace(annotation=x.empty) for x in given])
    call = re.sub(r"<function (\w+) at \w+>", r"\1", f"{name}{bare}")
    return textwrap.fill(call, 100, subsequent_indent="    ")


def _paragraphs(item: Any) -> Iterator[str]:
    for text in (inspect.getdoc(item) or "").split("\n\n"):
        if text.startswith(">>>"):
            yield f"```pycon\n{text}\n```"
        elif match := re.fullmatch(r"(Args|Raises|Warns):\n(.*)", text, re.S):
            entries = re.sub(r"^    ([\w*]+):", r"- `\1`:", match[2], flags=re.M)
            yield f"{match[1].replace('Args', 'Arguments')}:\n\n" + entries.replace(8 * " ", "  ")
        elif text:
            yield text


def _entry(name: str, item: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if not (inspect.isclass(item) and issubclass(item, BaseException)):
        yield f"```python\n{_call(name, item)}\n```"
    yield from _paragraphs(item)
    for part, member in vars(item).items() if inspect.isclass(item) else ():
        if part[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
            call = _call(part, member) if inspect.isfunction(member) else part
            yield f"**`{name}.{' '.join(call.split())}`**"
            yield from _paragraphs(member)


def page() -> str:
    parts = ["# Python reference", "`make reference` writes this page from the docstrings."]
    for title, module, names in SECTIONS:
        parts += [f"## {title}", f"These are in `{module.__name__}`."]
        parts += _paragraphs(module) if module is theory else ()
        parts += (text for name in names for text in _entry(name, getattr(module, name)))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    print(page(), end="")
