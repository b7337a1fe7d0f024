project = "labelled_demog"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
myst_heading_anchors = 3
html_theme_options = {"page_width": "1200px"}
