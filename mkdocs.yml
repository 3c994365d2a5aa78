site_name: mecopt
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
nav:
  - index.md
  - problem.md
  - strategies.md
  - bound.md
  - files.md
  - plots.md
  - studies.md
  - extending.md
  - api.md
  - benchmarks.md
  - installation.md
  - architecture.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - tables
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # The installed package, where models and solvers have their full names.
          paths: [docs]
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
