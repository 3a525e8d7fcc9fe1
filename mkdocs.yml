# `make docs` builds out/site/, which opens from disk and asks nothing of the network.
site_name: gdde-infer
site_dir: out/site
strict: true
hooks: [docs/theme/readme.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # its fonts come from the network
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [theme/site.css]
extra:
  generator: false
  polyfills: [theme/iframe-worker.js] # or the offline plugin fetches a file of this name

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)' # so that "closed_days" finds cases.closed_days
  - offline

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that git hosts make, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/line-list.md
      - tutorials/this-weeks-r.md
      - tutorials/own-model.md
  - Reference:
      - reference/analysis-file.md
      - reference/tables.md
      - reference/outbreak-model.md
      - reference/rt.md
      - reference/equations.md
      - reference/groups.md
      - reference/verdict.md
      - Many fits: reference/many-fits.md
      - reference/python.md
      - The solver: reference/solver.md
      - reference/stan.md
      - reference/engines.md
      - reference/methods.md
      - reference/architecture.md
  - Evidence:
      - evidence/coverage.md
      - evidence/warnings.md
      - evidence/rt.md
      - Declared models: evidence/declared-models.md
      - Groups: evidence/groups.md
      - evidence/outbreaks.md
      - The cost of a wrong shape: evidence/shape.md
      - evidence/speed.md
      - evidence/paper.md
