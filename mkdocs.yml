site_name: iotbdd
site_dir: build/site
use_directory_urls: false  # so that the pages also open from the disk
exclude_docs: tools/
hooks: [docs/tools/hooks.py]

theme:
  name: material
  font: false  # it would be fetched from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            # Keywords that are passed on as **options are documented, but are in no signature.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - The idea in pictures: idea.md
  - Tutorials:
      - An operator with an export: tutorials/operator.md
      - An engineer with a spreadsheet: tutorials/engineer.md
      - A researcher with a graph: tutorials/researcher.md
  - Systems of devices:
      - systems.md
      - repair.md
      - wide.md
      - importing.md
      - advice.md
      - fitting.md
      - reports.md
  - Other models:
      - fault-trees.md
      - dynamic-trees.md
      - diagrams.md
      - networks.md
      - markov.md
  - Reference:
      - command.md
      - api.md
      - files.md
      - tree-formats.md
      - glossary.md
  - How far to trust it:
      - methods.md
      - errors.md
      - limits.md
      - performance.md
  - The project:
      - architecture.md
      - contributing.md
      - Licence: licence.md
