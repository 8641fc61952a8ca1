PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long lint conformance benchmark figures bytecode

demo: $(VENV)/.plain  ## write λ as SBML and PySB, and run its induction in GillesPy2
	mkdir -p build
	$(BIN)/gibbsbridge export lambda -o build/lambda.xml
	$(BIN)/gibbsbridge export lambda -o build/lambda_pysb.py
	$(BIN)/gibbsbridge run lambda_induction --engine gillespy2 --until 10h --seed 1 \
		--outputs cI2,reporter -o build/induction.csv --plot build/induction.png
	@echo "The plot is build/induction.png"

test: $(VENV)/.dev bytecode
	$(BIN)/pytest -n auto --dist worksteal

test-long: $(VENV)/.dev bytecode
	$(BIN)/pytest -n auto --dist worksteal -m long

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

conformance: $(VENV)/.dev  ## needs SBML_TEST_SUITE and BIOMODELS_DIR; rewrites docs/conformance.md
	$(BIN)/python -m tests.conformance.report

benchmark: $(VENV)/.benchmark bytecode  ## rewrites docs/speed.md
	$(BIN)/python -m benchmarks

figures: $(VENV)/.plain
	$(BIN)/python examples/paper_figures.py docs/figures
	$(BIN)/python examples/manual_figures.py docs/figures

# As in an installed package. Where Python may not write it, each command would take a second longer.
bytecode: | $(BIN)/python
	$(BIN)/python -m compileall -q bridge converters

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plain: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.benchmark: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/.plain
