PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test install docs base-image

demo: install
	$(BIN)/roadcache run city --hosts each

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/pytest -n 2 --dist loadgroup

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

docs: install
	$(BIN)/roadcache keys > docs/keys.md

base-image:
	sh compose/base-image.sh
