"""Sphinx settings."""

import re

project = "cirq-twotower"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False
default_role = "literal"
myst_heading_anchors = 3
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"
napoleon_use_ivar = True


def escape_mathematics(app, what, name, subject, options, lines):
    """Docstrings write kets and powers as plain text, which reStructuredText takes for markup."""
    in_example = False
    for number, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example:
            lines[number] = re.sub(
                r"`[^`]*`|([|*_])", lambda m: rf"\{m[1]}" if m[1] else m[0], line
            )


def setup(app):
    app.connect("autodoc-process-docstring", escape_mathematics, priority=400)
