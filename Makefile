PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint models prior schemas

demo: .venv/train
	$(BIN)/edge-train demo

test: .venv/dev
	$(BIN)/pytest -n 3

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark-mutation: .venv/dev .venv/mutation
	$(BIN)/python -m tests.benchmarks.mutation $(ARGS)

benchmark-%: .venv/dev .venv/peers
	$(BIN)/python -m tests.benchmarks.$* $(ARGS)

models: .venv/train
	$(BIN)/edge-train export models/zone?.toml -o models --until 2014-06-01 --force
	$(BIN)/edge-train export models/station*.toml -o models --until 2019-05-01 --force

prior: .venv/train
	$(BIN)/python -m trainer.pooling.fit ../shared/data trainer/prior/pooled.json

schemas: .venv/train
	for name in weather forecast summary energy status score; do \
		$(BIN)/edge-runtime schema $$name > docs/schemas/$$name.json || exit 1; done

.venv/train .venv/dev .venv/peers .venv/mutation: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[$(@F)]"
	touch $@
