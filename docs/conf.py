"""Sphinx's settings for `make docs`. The hooks let the pages and the docstrings stay plain text."""

import re

from docutils import nodes
from sphinx.addnodes import pending_xref

import fastperm

project, author, release = "fastperm", "The fastperm developers", fastperm.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # copies MathJax beside the pages, so that they need no network
]
templates_path, exclude_patterns = ["_templates"], ["_templates"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
smartquotes_action = "D"  # dashes only: Python's quotes stay straight

default_role = "py:obj"
add_module_names = False
autodoc_member_order, autodoc_typehints, autodoc_preserve_defaults = "bysource", "none", True
autodoc_inherit_docstrings = False
autosummary_ignore_module_all = False
napoleon_use_param = napoleon_attr_annotations = napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # so that one entry may describe several
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", f"fastperm {release}"
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_show_copyright = html_copy_source = False


def keep_bars(app, what, name, obj, options, lines):
    """Keep |x| a magnitude: reStructuredText would take it for a substitution."""
    in_example = False
    for i, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line))
        if not in_example:
            lines[i] = re.sub(r"(`+).*?\1|\|", lambda found: found[0] if found[1] else r"\|", line)


def skip_generated(app, what, name, obj, skip, options):
    """Leave out fields, which a class's signature lists, and the methods that scikit-learn adds."""
    is_field = what == "class" and not callable(obj) and not isinstance(obj, property | classmethod | str)
    return True if is_field or re.fullmatch(r"set_\w+_request", name) else None


def link_names(app, doctree):
    """Make code such as `ksupport.norm` a link to the reference, if it is there."""
    for code in list(doctree.findall(nodes.literal)):
        if re.fullmatch(r"\w+(\.\w+)+", code.astext()) and isinstance(code.parent, nodes.paragraph):
            link = pending_xref(refdomain="py", reftype="obj", reftarget=code.astext())
            code.replace_self(link)
            link.append(code)
    for link in doctree.findall(pending_xref):
        # A class or a dotted name is looked for in every module. A plain word may well be an argument.
        if link.get("refdomain") == "py" and re.match(r"[A-Z][a-z]|\w+\.", link["reftarget"]):
            link["refspecific"] = True


def trim_examples(app, doctree):
    """Drop the empty line that tells doctest where an example ends."""
    for block in doctree.findall(nodes.literal_block):
        block.rawsource = block.astext().rstrip()
        block[:] = [nodes.Text(block.rawsource)]


def setup(app):
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("autodoc-skip-member", skip_generated)
    app.connect("doctree-read", link_names)
    app.connect("doctree-read", trim_examples)
