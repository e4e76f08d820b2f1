PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-oldest lint docs benchmarks browser

run: .venv/.product
	$(BIN)/tauleap-dashboard $(ARGS)

test: .venv/.test browser
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

# The tests again, in an environment of their own, with every lower bound of pyproject.toml pinned.
test-oldest: browser
	$(PYTHON) -m venv --clear .venv-oldest
	sed -nE 's/.*"([a-z0-9-]+)(\[[a-z]+\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml > .venv-oldest/pins.txt
	.venv-oldest/bin/pip install -q -c .venv-oldest/pins.txt -e ".[test]"
	.venv-oldest/bin/pytest -n 2 --dist loadfile $(ARGS)

docs: .venv/.docs
	$(BIN)/mkdocs build --strict

lint: .venv/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

benchmarks: .venv/.benchmarks browser
	$(BIN)/python benchmarks $(ARGS)

# A Chromium that is already there; else Debian's, for root; else Playwright's own.
browser: $(BIN)/python
	@test -n "$$TAULEAP_CHROMIUM" || command -v chromium >/dev/null \
	|| { [ "$$(id -u)" = 0 ] && apt-get update -q && apt-get install -qy chromium && chromium --version; } \
	|| { $(BIN)/pip install -q playwright && $(BIN)/playwright install chromium; }

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
