PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PRISM := .tools/prism
ON_SERVERS := tests/runners

.PHONY: demo demo-newest test test-runners lint prism

demo: $(VENV)/.core
	@mkdir -p build
	$(BIN)/python examples/les_miserables.py build/les_miserables.csv
	$(BIN)/ksieve select influence build/les_miserables.csv --undirected --topics 2 --budget 5 \
		--output build/demo

# The demo from the wheel, on the newest Python of this machine, with whatever pip chooses there.
demo-newest: $(VENV)/.core
	rm -rf build/newest build/lib
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps -w build/newest .
	$$(.ci/newest-python) -m venv build/newest/env
	build/newest/env/bin/python -m pip install --quiet --disable-pip-version-check build/newest/*.whl
	build/newest/env/bin/python --version
	$(MAKE) demo VENV=build/newest/env -o build/newest/env/.core

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto $(addprefix --ignore=,$(ON_SERVERS))

# On a cluster of your own: make test-runners RUNNER=FlinkRunner BEAM_OPTIONS='...' STORAGE=URL
ifdef RUNNER
test-runners: export KSIEVE_RUNNER = $(RUNNER)
test-runners: export KSIEVE_BEAM_OPTIONS = $(BEAM_OPTIONS)
test-runners: export KSIEVE_STORAGE = $(STORAGE)
test-runners: $(VENV)/.runners
	$(BIN)/python -m pytest -v --timeout 0 tests/runners/test_any_runner.py
else
test-runners: $(VENV)/.runners $(VENV)/.lint prism
	$(BIN)/python -m pytest -q -n 2 --dist loadfile $(ON_SERVERS)
endif

# Without Go the tests that need Prism are skipped, or fail if CI is set.
prism: $(if $(shell command -v go),$(PRISM))

# Without debug data and Cloud Storage's direct path, it builds in a third of the time.
$(PRISM): constraints.txt
	GOBIN="$(CURDIR)/$(@D)" GOGC=800 CGO_ENABLED=0 go install -tags disable_grpc_modules \
		-gcflags=all=-dwarf=false -ldflags='-s -w' \
		github.com/apache/beam/sdks/v2/go/cmd/prism@v$$(sed -n 's/^apache-beam==//p' $<)
	@touch $@

# pyright follows imports into the optional packages.
lint: $(VENV)/.lint $(VENV)/.runners
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

$(VENV)/.core: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ksieve needs Python 3.11 or later; name it with PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	@touch $@

# .test, .lint and so on: the extra of that name.
$(VENV)/.%: $(VENV)/.core
	$(INSTALL) -e '.[$*]'
	@touch $@
