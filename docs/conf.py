"""Sphinx's settings. `make docs` builds the manual from the root of the repository."""

from pygments.lexers import PythonLexer

from dealermodel import __version__

project, version = "dealermodel", __version__
extensions = ["myst_parser"]
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "config/README.md", "docs/*.md"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = f"dealermodel {version}"


def setup(app):
    app.add_lexer("snakemake", PythonLexer)
