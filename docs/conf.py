"""Sphinx builds the manual from the README, the pages here and the notebook: `make docs`."""

import re
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

from gtasep_mpi import __version__

project, release = "gtasep-mpi", __version__
extensions = ["myst_nb"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "examples/*.ipynb"]
exclude_patterns = [".*", "build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # It is stored with its output, and a test runs it.
nb_merge_streams, nb_output_stderr = True, "remove"
highlight_language = "text"
html_theme = "furo"
html_show_copyright = False
html_static_path = html_css_files = ["manual.css"]
smartquotes = False  # They would turn the two hyphens of an option into a dash.
html_math_renderer = "mathml"


def add_the_menu(app: Any, name: str, source: list[str]) -> None:
    """From the README's tables of pages, so that the Markdown needs no directive."""
    if name == root_doc:
        for part in source[0].partition("## The manual")[2].split("\n### ")[1:]:
            pages = re.findall(r"^\| \[.+?\]\((.+?)\)", part, re.MULTILINE)
            caption = f":caption: {part.splitlines()[0]}"
            source[0] += "\n".join(["\n```{toctree}", ":hidden:", caption, *pages, "```\n"])


def write_mathml(writer: Any, node: Any) -> None:
    """Browsers draw MathML themselves, so the site needs no network."""
    writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("source-read", add_the_menu)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
