"""The manual as a site. It builds and shows without a network."""

import sys
from pathlib import Path

import xhydrofreq

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "xhydrofreq"
release = xhydrofreq.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "formulas",
    "gallery",
    "reference",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes alone, so that quoted arguments can be copied

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"  # the extension `reference` adds them, shortened
napoleon_custom_sections = ["Result"]
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"xhydrofreq {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
