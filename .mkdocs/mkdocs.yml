# From the top folder: python .mkdocs/pages.py, then zensical build -f .mkdocs/mkdocs.yml (or serve).
# The site is written to .mkdocs/site.
site_name: corrplex
site_description: A joint distribution with exactly your correlation matrix, or a proof that none exists.
docs_dir: gathered
strict: true
use_directory_urls: false
extra_css: [wide.css]

theme:
  variant: classic
  font: false
  features: [navigation.footer, navigation.sections, search.highlight, toc.follow]
  palette:
    primary: blue grey

plugins:
  - search:
      separator: '[\s\-.,()]+' # so that "calibrate" finds corrplex.calibrate
  - mkdocstrings:
      handlers:
        python:
          paths: [../src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_if_no_docstring: true
            show_source: false
            show_attribute_values: false
            extensions: [dataclasses, docstrings.py] # in this order
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # GitHub's anchors

nav:
  - Start:
      - Overview: index.md
      - recipes.md
      - Other tools: comparison.md
      - limits.md
      - glossary.md
  - Correlation:
      - marginals.md
      - checking.md
      - methods.md
      - samples.md
  - Models:
      - copulas.md
      - processes.md
      - risk.md
  - Optimisation:
      - tutorial.md
      - transport.md
  - Reference:
      - command-line.md
      - file-formats.md
      - API reference:
          - Conventions: api.md
          - api/corrplex.md
          - api/corrplex.bivariate.md
          - api/corrplex.cli.md
          - api/corrplex.copulas.md
          - api/corrplex.couplings.md
          - api/corrplex.io.md
          - api/corrplex.marginals.md
          - api/corrplex.models.md
          - api/corrplex.plot.md
          - api/corrplex.processes.md
          - api/corrplex.risk.md
          - api/corrplex.transport.md
      - benchmarks.md
      - papers.md
      - architecture.md
