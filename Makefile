VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := $(VENV)/Scripts
EXE := .exe
else
PYTHON ?= python3
BIN := $(VENV)/bin
endif
PLATFORMS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/estiflow/platforms
# Many tests start a process, which would otherwise compile every module that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long fuzz lint bench figures platforms

demo: $(VENV)/base
	mkdir -p out
	$(BIN)/estiflow run eha_wsvsf --plot out/eha_wsvsf-plot.png --report out/eha_wsvsf.html
	$(BIN)/estiflow render eha_wsvsf -o out/eha_wsvsf.svg

# The tests keep every core busy already.
test test-long: export OPENBLAS_NUM_THREADS = 1

test: $(VENV)/with-test
	$(BIN)/pytest -q -n auto --dist worksteal -m "not long"

test-long: $(VENV)/with-test
	$(BIN)/pytest -q -n auto --dist worksteal -m long

# The differential tester of the compiler. FUZZ takes its options, such as --programs 1000.
fuzz: $(VENV)/with-test
	cd tests && "$(abspath $(BIN))/python" -m fuzzing $(FUZZ)

# The quick tests, on a Windows Python under wine and an arm64 one under qemu.
platforms: $(VENV)/with-test
	bash tools/platforms.sh $(BIN)/python "$(PLATFORMS)" $(TESTS)

# The last two read the installed package, because only there do the three folders form one.
lint: $(VENV)/with-lint node_modules
	npx eslint .
	npx prettier --check --log-level warn runtime/editor/page eslint.config.js
	npx tsc
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(BIN)/pip install -q --no-deps --target build/typed .
	cd build/typed && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml -p estiflow
	cd build/typed && "$(abspath $(BIN))/lint-imports" --config ../../pyproject.toml --no-cache

bench: $(VENV)/with-bench
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/parameters.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/fitting.py
	$(BIN)/python benchmarks/intervals.py
	$(BIN)/python benchmarks/first_check.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/orientation.py
	$(BIN)/python benchmarks/particles.py
	$(BIN)/python benchmarks/editor.py

figures: $(VENV)/with-test
	$(BIN)/python docs/make_figures.py

# Some systems ship Python without the module that puts pip into a new environment.
$(BIN)/pip$(EXE):
	$(PYTHON) -m venv $(VENV) || \
	  ($(PYTHON) -m venv --without-pip $(VENV) && $(PYTHON) -m pip --python $(VENV) install pip)

node_modules: package.json
	npm install --silent --no-audit --no-fund
	touch $@

$(VENV)/base: pyproject.toml | $(BIN)/pip$(EXE)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/with-%: pyproject.toml | $(BIN)/pip$(EXE)
	$(BIN)/pip install -q -e '.[$*]'
	touch $@
