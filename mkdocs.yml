# tools/manual builds this site.
site_name: heomx
site_dir: build/manual
use_directory_urls: false  # so that it opens from disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, content.code.copy]

hooks: [tools/manual_links.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub gives to plain Markdown
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            extensions: [tools/manual_docstrings.py]
            docstring_style: null
            heading_level: 3
            members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Getting started:
      - index.md
      - first-steps.md
      - choosing.md
      - pitfalls.md
      - qutip.md
  - Tutorials:
      - tutorials/fmo.md
      - tutorials/absorption.md
      - tutorials/spectra-2d.md
      - tutorials/antenna.md
      - tutorials/electron-transfer.md
      - tutorials/quantum-dot.md
  - Reference:
      - python.md
      - baths.md
      - leads.md
      - convergence.md
      - aggregates.md
      - observables.md
      - long-times.md
      - spectra.md
      - spectra-2d.md
      - disorder.md
      - input.md
      - files.md
      - cluster.md
      - mpi.md
      - embedding.md
      - api.md
  - How it works:
      - theory.md
      - algorithms.md
      - accuracy.md
      - paper.md
      - performance.md
      - ARCHITECTURE.md
      - building.md
