# Each target makes the environment that it needs, in .venv.
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin

.PHONY: demo test platforms lint no-leftovers java

demo: .venv/installed java
	$(BIN)/densecut demo

test: .venv/installed-dev java
	$(BIN)/pytest --numprocesses 2 --dist loadfile

platforms: .venv/installed-dev java
	bash .ci/platforms --all

lint: no-leftovers .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# What `patch` and merge tools leave behind would be installed and packed with the code.
no-leftovers:
	@! git ls-files '*.orig' '*.rej' | sed 's/$$/ is a leftover of a merge: remove it with git rm/' | grep .

java:
	@sh scripts/ensure-java.sh

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "Install Python 3.11 or later, or name one with PYTHON=..."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/installed
