# The manual as a site: `mkdocs build --strict` writes it to build/site, and `mkdocs serve` shows it.
site_name: dd_iprd
site_description: The manual of dd_iprd, a simulator of interacting-particle reaction dynamics
site_dir: build/site
use_directory_urls: false  # so that the pages also open from a disk
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # the default fonts would come from another host
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }
extra_css: [site.css]

nav:
  - Home: index.md
  - Getting started:
      - installation.md
      - workbench.md
      - tutorial.md
  - Building a model:
      - Model files: model-file.md
      - Python: python.md
      - rates.md
      - experiments.md
      - shapes.md
      - surfaces.md
      - potentials.md
  - Running it:
      - command-line.md
      - results.md
      - scans.md
      - clusters.md
  - Bringing a model along:
      - coming-from-readdy.md
      - coming-from-springsalad.md
      - coming-from-readdy-1.md
      - upgrading.md
  - Background:
      - methods.md
      - validation.md
      - performance.md
      - file-format.md
      - architecture.md
  - API reference:
      - reference/index.md
      - reference/system.md
      - reference/simulation.md
      - reference/topologies.md
      - reference/results.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            extensions: [docs/reference/docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            line_length: 80
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
