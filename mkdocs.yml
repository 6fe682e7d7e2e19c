site_name: aftdiag
site_description: Fit semiparametric accelerated failure time models and check whether to trust them
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
markdown_extensions:
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            members_order: source
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
validation:
  anchors: warn
nav:
  - Start: index.md
  - Formulas and data: data.md
  - Checking and repairing: checking.md
  - Follow-up: follow-up.md
  - Prediction: prediction.md
  - Reports: reports.md
  - Simulation: simulation.md
  - Coming from R: from-r.md
  - Method: method.md
  - Validation: validation.md
  - Validation tables: validation-tables.md
  - Performance and limits: performance.md
  - Stored results: storage.md
  - API reference: reference.md
  - Development: development.md
