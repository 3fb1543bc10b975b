# `make docs` builds this site. Its navigation is docs/index.md; see docs/tools/hooks.py.
site_name: hocbf-fmu
site_dir: build/docs
use_directory_urls: false
exclude_docs: /tools/
hooks: [docs/tools/hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as where the pages are read as plain files.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/tools/hooks.py]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
