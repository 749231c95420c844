PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

# Nothing reports usage or fetches a catalogue.
export KEDRO_DISABLE_TELEMETRY := 1
export MLFLOW_DISABLE_TELEMETRY := true
export MLFLOW_MODEL_CATALOG_URI :=
# Without this Kedro opens each run with a note on its own logging.
export KEDRO_LOGGING_CONFIG ?= $(CURDIR)/src/cellsmith/pipelines/logging.yml

.PHONY: run check test test-all lint ui viz serve results promises demo-models setup

run: setup  ## Train on the simulated demo cell.
	$(BIN)/kedro run --pipeline training

PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 \
	--dist loadfile --no-loadscope-reorder

check: lint  ## Run the linters and the quick tier of tests.
	$(PYTEST) --quick --durations 10 --durations-min 2

test: setup  ## Run the tests.
	$(PYTEST)

test-all: setup  ## Run the long tests too, as before a release.
	$(PYTEST) --long

lint: setup  ## Check style, types and the direction of imports.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

ui: setup  ## Compare runs at http://127.0.0.1:5000.
	$(BIN)/cellsmith ui $(ARGS)

viz: setup  ## View the pipelines at http://127.0.0.1:4141.
	$(BIN)/cellsmith viz $(ARGS)

serve: setup  ## Show the live page at http://127.0.0.1:8000.
	$(BIN)/cellsmith serve $(ARGS)

results: setup  ## Remake the docs' figures from the public data sets in DATA.
	@test -n "$(DATA)" || { echo "Name the data sets' folder: make results DATA=FOLDER"; exit 2; }
	$(BIN)/pip install --quiet --requirement benchmarks/requirements.txt
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.figures "$(DATA)" $(ARGS)

promises: setup  ## Add what is new to the stored interface, and store a new version's files.
	OMP_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m promises

DEMO := src/cellsmith/dashboard/demo_files
demo-models: setup  ## Train the live page's demo bundle again.
	$(BIN)/cellsmith train data/demo_logs --target bms --min-v 2.5 --max-v 4.2 \
		--out data/demo_bms --settings $(DEMO)/training.yml
	cp data/demo_bms/model.* data/demo_bms/weights.* $(DEMO)/bms

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[biologic,cluster,emulation,neware,notebooks,simulation,vehicles,dev]'
	touch $@
