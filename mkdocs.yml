site_name: raydt
site_description: Who should be treated, and when, from health records
strict: true
exclude_docs: tools/*.py
hooks: [docs/tools/pages.py]

theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the web.
  navigation_depth: 2
extra_css: [tools/site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: "#"}

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - index.md
  - Tutorial: tutorial.md
  - how-it-works.md
  - How to:
      - trials.md
      - event-tables.md
      - designs.md
      - outcomes.md
      - groups.md
      - budget.md
      - planning.md
      - python.md
      - experiments.md
      - large-cohorts.md
      - clusters.md
  - Reference:
      - commands.md
      - options.md
      - api.md
      - your-data.md
      - study-files.md
      - report.md
      - checks.md
      - method.md
      - model.md
      - storage.md
      - architecture.md
  - evidence.md
