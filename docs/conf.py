"""The settings of the manual's site, which ``./run docs`` builds."""

import pint_perturbed_planets

project = "pint-perturbed-planets"
author = "The pint-perturbed-planets developers"
copyright = author
release = pint_perturbed_planets.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
html_theme = "furo"
html_title = project
myst_heading_anchors = 3
myst_enable_extensions = ["deflist"]
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
exclude_patterns = ["_build"]


def setup(app: object) -> None:
    """Show par files as plain text."""
    from pygments.lexers.special import TextLexer
    from sphinx.highlighting import lexers

    lexers["par"] = TextLexer()
