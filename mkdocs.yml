site_name: riskformula
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - Models:
      - rap.md
      - relative-survival.md
      - excess-hazard.md
      - registry-tables.md
      - crude-probabilities.md
      - risk-ratios.md
      - adjusted-ratios.md
      - attributable-risk.md
      - matched-sets.md
      - misclassification.md
      - surveys.md
      - imputations.md
      - pooling.md
  - In and out:
      - formulas.md
      - exposures.md
      - levels.md
      - dates.md
      - outcomes.md
      - life-tables.md
      - files.md
      - reports.md
      - command-line.md
      - sas.md
  - Evidence:
      - validation.md
      - performance.md
  - Reference:
      - architecture.md
      - api.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warnings: false  # the signatures have the types
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
