# `mkdocs serve` shows the site, and `mkdocs build` writes it to site/. docs/hooks/ makes its navigation and reference.
site_name: ecgpipe
site_description: Atrial intervals and the stability of their dynamics, from raw ECG
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks/pages.py]
watch: [README.md, CONTRIBUTING.md, ecgpipe]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The reader's own fonts, so that a page asks no other host for anything.
  font: false
  features: [content.code.copy, navigation.footer]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks/docstrings.py]
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
