# `mkdocs serve` shows the manual and the API reference. The hook makes the navigation.
site_name: amswarm-env
hooks: [scripts/site_pages.py]
watch: [README.md, amswarm_env]
use_directory_urls: false # so that the built pages also open from disk
validation:
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false # its default fonts come from another server
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - autorefs: {resolve_closest: true} # some names are public in two modules
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warn_missing_types: false}
            filters: ["!^_", "^__call__$", "!^core$"]
            heading_level: 1
            inherited_members: true
            line_length: 80
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
