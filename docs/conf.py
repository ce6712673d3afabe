"""Sphinx settings."""

import re

project = "cirq-twotower"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False
default_role = "literal"
myst_heading_anchors = 3
add_module_names = False
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = ["Registers"]
napoleon_numpy_docstring = False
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


def convert_links(app, what, name, subject, options, lines):
    """Docstrings write links in Markdown, as Cirq's do. One may run over several lines."""
    lines[:] = re.sub(
        r"\[([^][]+)\]\((https://\S+?)\)",
        lambda m: f"`{' '.join(m[1].split())} <{m[2]}>`__",
        "\n".join(lines),
    ).split("\n")


def mark_untyped(app, what, name, subject, options, lines):
    """Napoleon takes the words before a colon for a type, so give it an empty one."""
    if lines and what in ("attribute", "data", "property"):
        lines[0] = f": {lines[0]}"
    lines[:] = re.sub(r"(?m)^(Returns:\n +)", r"\1: ", "\n".join(lines)).split("\n")


def skip_cirqs(app, what, name, subject, skip, options):
    """Leaves out the members that are inherited from Cirq."""
    return (getattr(subject, "__module__", None) or "").startswith("cirq.") or None


def setup(app):
    """Sphinx calls this once."""
    app.connect("autodoc-skip-member", skip_cirqs)
    app.connect("autodoc-process-docstring", mark_untyped, priority=450)
    app.connect("autodoc-process-docstring", convert_links, priority=450)
    app.connect("autodoc-process-docstring", escape_mathematics, priority=400)
