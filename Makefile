PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test check openapi requirements

demo: $(INSTALLED)
	@$(BIN)/meitheal demo

test: $(INSTALLED)
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder $(PYTEST_FLAGS)

check: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/meitheal openapi | diff -u openapi/openapi.json -

openapi: $(INSTALLED)
	$(BIN)/meitheal openapi > openapi/openapi.json

# Needs uv.
PIN := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-annotate --no-header
requirements:
	$(PIN) --all-extras -o requirements-dev.txt
	$(PIN) -c requirements-dev.txt -o requirements.txt

$(INSTALLED): pyproject.toml requirements-dev.txt
	@echo "Installing into .venv (once; a minute or two)..."
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --no-deps -r requirements-dev.txt -e .
	@touch $@
