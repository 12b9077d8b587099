site_name: napari-nonlocal
strict: true
use_directory_urls: false # so that the built pages also open from a disk
hooks: [scripts/site.py]
extra_css: [site.css]

theme:
  name: material
  font: false # readers' browsers then call no other host
  features: [content.code.copy, navigation.sections, navigation.footer]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

nav:
  - Start: index.md
  - What you came to do:
      - tutorial.md
      - z-stack.md
      - calcium.md
      - video.md
      - folder.md
      - cluster.md
      - comparing.md
  - Trusting a result:
      - how-it-works.md
      - verdict.md
      - maps.md
      - noise.md
      - benchmarks.md
  - In detail:
      - auto.md
      - motion.md
      - methods.md
      - formats.md
      - large-data.md
  - Reference:
      - api.md
      - reference.md
      - settings.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/site.py]
            filters: ["!^_"]
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
