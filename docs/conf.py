"""Sphinx settings."""

import logging

from sphinx_gallery.sorting import ExplicitOrder

import skmeta

project = "skmeta"
copyright = "2026, the skmeta developers"
release = skmeta.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme = "furo"
html_title = "skmeta"
maximum_signature_line_length = 88
# So that a link can name a heading on another page.
myst_heading_anchors = 3
_FIRST_EXAMPLES = [
    "quickstart.py",
    "fit_curve.py",
    "replace_scipy.py",
    "tune_pipeline.py",
    "design_beam.py",
    "external_program.py",
    "trade_off.py",
]
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "generated/examples",
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder([*_FIRST_EXAMPLES, "*"]),
    "download_all_examples": False,
    "notebook_extensions": set(),
    "write_computation_times": False,
}
# The order above is an object, which Sphinx cannot keep between builds.
suppress_warnings = ["config.cache"]
# A dependency of the theme turns on logging, which would print the examples' logs.
logging.getLogger("skmeta").setLevel(logging.WARNING)
