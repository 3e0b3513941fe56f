site_name: cpue
site_description: Standardized abundance indices from fishery logbooks and surveys
strict: true
use_directory_urls: false  # so that the site opens from a folder, without a server
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the web
  navigation_depth: 3
extra_css: [site.css]

hooks: [docs/hooks.py]
markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            heading_level: 3
            inherited_members: true
            members_order: alphabetical
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Start: [tutorial.md, choosing.md, troubles.md]
  - Guides: [logbook-guide.md, longline-guide.md, survey-guide.md, spatial-guide.md, update-guide.md]
  - R and Python: [coming-from-r.md, differences-from-r.md, from-r.md, statsmodels.md]
  - Running it: [command-line.md, recipes.md, series.md, output-files.md, confidential.md, reading-files.md, preparing-trips.md]
  - Models: [formulas.md, glm.md, mixed-models.md, limits-and-tails.md, smooths.md, fields.md, selection.md]
  - The index: [indices.md, variances.md, surveys.md, diagnostics.md, methods.md]
  - Age-based methods: [juvenile-mortality.md, bycatch.md, catch-at-age.md, vpa.md]
  - Reference: [api.md, recipe-keys.md, data-sets.md, performance.md, upgrading.md]
  - Contributing: [CONTRIBUTING.md, architecture.md]
