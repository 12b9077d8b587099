# Local hooks, so that each tool has one version: the one that scripts/test uses.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import-linter
        entry: bash scripts/lint
        language: system
        pass_filenames: false
        files: \.(py|pyi|toml)$
