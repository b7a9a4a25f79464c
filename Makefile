PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test dev docs base-image

demo: .venv/installed
	$(BIN)/roadcache run city --hosts each

test: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/pytest -n 2 --dist loadgroup

dev: .venv/installed-dev

docs: .venv/installed
	$(BIN)/roadcache keys > docs/keys.md

base-image:
	compose/base-image.sh

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
