"""Sphinx's settings. `make docs` builds the manual from the root of the repository."""

import re

from pygments.lexers import PythonLexer

from dealermodel import __version__

project, version = "dealermodel", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "config/README.md", "docs/*.md"]
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
html_theme = "furo"
html_title = f"dealermodel {version}"


def keep_bars(app, what, name, item, options, lines):
    """In a docstring, |r| is an absolute value and not a substitution."""
    lines[:] = [re.sub(r"\|", r"\|", line) for line in lines]


def setup(app):
    app.add_lexer("snakemake", PythonLexer)
    app.connect("autodoc-process-docstring", keep_bars)
