site_name: tauleap
use_directory_urls: false  # so that site/index.html opens without a server
theme:
  name: material
  font: false  # the pages ask no other host for anything
  features: [content.code.copy, navigation.footer]
nav:
  - Start here: index.md
  - Method: method.md
  - Routes to an answer: routes.md
  - What keeps an interval honest: trust.md
  - Courses, gradients and first passages: questions.md
  - Models: models.md
  - Conditions and pulses: conditions.md
  - Large networks: large.md
  - Dashboard: dashboard.md
  - Teaching: teaching.md
  - Python: python.md
  - API reference: reference.md
  - Command: command.md
  - The paper: paper.md
  - Benchmarks: benchmarks.md
  - Architecture: architecture.md
validation:
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [core]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
