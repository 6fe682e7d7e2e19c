site_name: aftdiag
site_description: Fit semiparametric accelerated failure time models and check whether to trust them
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
hooks: [docs/hooks/notebook_pages.py]
exclude_docs: hooks/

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
            inherited_members: true
            show_bases: false
            show_source: false
validation:
  anchors: warn
nav:
  - Start: index.md
  - Guide:
      - Choosing a model: choosing.md
      - AFT or Cox?: cox.md
      - Tutorial: tutorial.md
      - A test is flagged: flagged.md
      - What misfit looks like: misfit.md
      - From a trial to its paper: paper.md
  - Examples:
      - The PBC analysis: example-pbc.md
      - Clusters and weights: example-designs.md
      - Histories and delayed entry: example-follow-up.md
  - Look up:
      - Formulas and data: data.md
      - Checking a model: checking.md
      - Does it predict what happened?: predictive.md
      - Repairing and comparing: repairing.md
      - Can I trust this effect?: effect.md
      - When one time ratio does not hold: spread.md
      - Missing covariates: missing.md
      - Tables and contrasts: results.md
      - Adjusted survival: adjusted.md
      - Competing risks: competing.md
      - Parametric models: distribution.md
      - Follow-up: follow-up.md
      - Prediction: prediction.md
      - Reports: reports.md
      - Simulation: simulation.md
      - Coming from R: from-r.md
      - Stored results: storage.md
      - API reference: reference.md
  - Behind it:
      - Method: method.md
      - Validation: validation.md
      - Validation tables: validation-tables.md
      - Performance and limits: performance.md
      - Development: development.md
