PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable

# The tests start many processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run demo test test-thorough coverage test-slow test-install test-faults fuzz bench check format

# Pass options as in: make run ARGS="--port 9000 --workers 2"
run: .venv/.run
	$(BIN)/rolecall serve $(ARGS)

demo: .venv/.demo
	$(BIN)/rolecall demo $(ARGS)

test: .venv/.dev tests/peers/node_modules/.installed
	$(BIN)/pytest --numprocesses auto --dist loadfile $(ARGS)

# The rest of the ordinary tests, which would take `make test` past five minutes.
test-thorough: .venv/.dev tests/peers/node_modules/.installed
	$(BIN)/pytest --numprocesses auto --dist loadfile -m 'thorough and not slow' $(ARGS)

# Tracing makes tests three times slower, so this runs only those that are about the measured modules.
coverage: .venv/.dev
	$(BIN)/pytest --cov --numprocesses auto --dist loadfile tests/access tests/kernel tests/oauth tests/rules \
		tests/people tests/accounts/test_gaining_access.py \
		tests/sso/saml/test_confinement.py tests/sso/saml/test_sign_in_rules.py $(ARGS)
	$(BIN)/coverage report | awk '$$6 ~ /%/ && $$6 + 0 < 95 { print $$1 " is below 95%"; low = 1 } END { exit low }'

# Most Chromium journeys, the outside checkers and the longest walks.
test-slow: .venv/.dev tests/peers/node_modules/.installed
	$(BIN)/pytest --numprocesses auto --dist loadfile -m slow $(ARGS)

# The whole path again, from a built wheel, from a git URL and from a fresh clone. It uses the last commit.
test-install: .venv/.dev tests/peers/node_modules/.installed
	$(BIN)/pytest --numprocesses auto -m install tests/journey

# Real processes that are killed, overloaded, or left without their database.
test-faults: .venv/.dev
	$(BIN)/pytest -m faults tests/operations $(ARGS)

fuzz: .venv/.dev
	$(BIN)/pytest --numprocesses auto -m fuzz $(ARGS)

# Pass options as in: make bench ARGS="--only tokens --database sqlite"
bench: .venv/.dev tests/peers/node_modules/.installed
	tests/with-postgres $(BIN)/python -m benchmarks $(ARGS)

check: .venv/.dev
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.dev
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format .

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.$(if $(filter postgres%,$(ROLECALL_DATABASE_URL)),[postgres])'
	touch $@

.venv/.demo: .venv/.run client/pyproject.toml
	$(INSTALL) ./client --requirement examples/flask_app/requirements.txt
	touch $@

.venv/.dev: pyproject.toml client/pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]' --editable ./client
	touch $@

# Without npm, the tests that need these packages skip and say so.
tests/peers/node_modules/.installed: tests/peers/package.json
	if command -v npm >/dev/null; then \
		npm install --prefix tests/peers --no-package-lock --no-audit --no-fund --silent && touch $@; \
	fi
