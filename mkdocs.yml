site_name: riskformula
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - from-r-stata-sas.md
  - How much greater is the risk?:
      - risk-ratios.md
      - adjusted-ratios.md
  - How many years sooner?:
      - rap.md
  - What share of the cases?:
      - attributable-risk.md
  - How do patients survive?:
      - relative-survival.md
      - registry-tables.md
      - crude-probabilities.md
      - excess-hazard.md
      - life-tables.md
  - How was the study done?:
      - surveys.md
      - clusters.md
      - matched-sets.md
      - imputations.md
      - misclassification.md
      - pooling.md
  - How do I describe my data?:
      - files.md
      - formulas.md
      - outcomes.md
      - exposures.md
      - levels.md
      - dates.md
  - How do I publish it?:
      - paper-tables.md
      - reports.md
  - Can I work without Python?:
      - command-line.md
      - sas.md
  - Is it right, and how fast?:
      - validation.md
      - performance.md
  - Reference:
      - api.md
      - architecture.md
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
