site_name: Manyways
site_description: Multiverse (specification-curve) analysis, from recordings to mixed models
use_directory_urls: false  # So that the pages open from disk.
exclude_docs: |
  /tools/
  *.py
  __pycache__/
hooks: [docs/tools/hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false  # The theme would fetch its own from Google.
  palette: {primary: blue grey, accent: blue}
  features: [content.code.copy, navigation.footer]

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guides:
      - first-curve.md
      - writing-a-grid.md
      - Reading the joint test: reading-a-curve.md
      - own-steps.md
      - cleaning.md
      - figures.md
      - servers.md
      - from-r.md
  - Specs and runs:
      - specs.md
      - recipes.md
      - tables.md
      - running.md
      - results.md
      - diff.md
  - Statistics:
      - models.md
      - backends.md
      - tests.md
      - own-analyses.md
      - inference.md
      - sensitivity.md
      - audit.md
  - Recordings and cleaning:
      - recordings.md
      - eye-trackers.md
      - paradigms.md
      - presenting.md
      - filters.md
      - channels.md
      - ica.md
      - rejection.md
      - quality-page.md
  - Measures:
      - eeg.md
      - erp.md
      - time-frequency.md
      - specparam.md
      - clusters.md
      - classification.md
      - gaze.md
  - Outputs:
      - gallery.md
      - signal-figures.md
      - comparisons.md
      - explorer.md
      - manuscript.md
      - export.md
  - Studies:
      - studies.md
      - aoc-confirmatory.md
      - three-studies.md
      - simulation.md
      - simulated-studies.md
  - Reference:  # docs/tools/reference.py makes these.
      - reference/steps.md
      - reference/tests.md
      - reference/figures.md
      - reference/commands.md
      - reference/python.md
  - The project:
      - performance.md
      - architecture.md
