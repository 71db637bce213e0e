"""Sphinx's settings. Build from the project's folder with `sphinx-build -W -c docs . site`.

The source is that whole folder, so that the links to notebooks and studies work in a checkout and
on the site alike.
"""

import jaxsizer

project, release = "jaxsizer", jaxsizer.__version__
root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*.ipynb", "benchmarks/README.md", "CHANGELOG.md"]
include_patterns += ["benchmarks/results/*.md"]

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks keep their outputs, and `.ci/full` runs them

default_role = "code"  # as a backtick means in Markdown
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say what each argument may be
autodoc_class_signature = "separated"
autodoc_default_options = {"exclude-members": "__init__, __new__"}
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # one entry may describe several arguments

html_theme, html_title = "furo", "jaxsizer"
html_show_copyright = html_copy_source = False
