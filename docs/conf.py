"""Sphinx's settings. `make docs` builds from the repository's root, so that its pages can be linked too."""

project = "rbqmc"
root_doc = "docs/index"
include_patterns = ["*.md", "docs/*.md"]
exclude_patterns = [".*", "build"]
extensions = ["myst_parser", "sphinxcontrib.katex"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # the same anchors as GitHub's, so that a link works in both places

# The browser typesets MathML by itself. KaTeX's own output would fetch its styles and fonts from the network.
katex_options = 'output: "mathml"'
katex_css_path = "katex-math.css"

html_theme = "furo"
html_title = "rbqmc"
html_show_copyright = False
html_copy_source = False
