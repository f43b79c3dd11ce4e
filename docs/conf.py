"""Sphinx settings."""

import skmeta

project = "skmeta"
release = skmeta.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme = "classic"
# So that a link can name a heading on another page.
myst_heading_anchors = 3
