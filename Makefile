SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))
ifndef PYTHON
PYTHON := $(shell for name in python3.11 python3.12 python3.13 python3.14 python3; do \
	$$name -c '$(SUPPORTED)' 2>/dev/null && echo $$name && break; done)
endif
BIN := .venv/bin

# The pins are for Linux. Elsewhere, take the newest versions that need no compiler.
ifeq ($(shell uname -s),Linux)
VERSIONS ?= --constraint constraints.txt
else
VERSIONS ?= --only-binary :all:
endif

# uv is several times as fast as pip, but does not read pip's settings, such as a mirror.
# A sandbox cannot write bytecode, so it is compiled here. Some packages ship files that do not compile.
define install
	$(BIN)/uv pip install --quiet --python .venv $(if $(shell test -w "$$HOME" || echo no),--no-cache) \
		--prerelease disallow $(VERSIONS) --editable '$(1)' \
		|| $(BIN)/python -m pip install --no-compile $(VERSIONS) --editable '$(1)'
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/' testcenter .venv/lib || true
	touch $@
endef

.PHONY: demo test quick lint install

demo: .venv/installed
	$(BIN)/testcenter demo demo

test: install
	$(BIN)/pytest -n auto --dist loadfile

quick: install
	$(BIN)/pytest -n auto --dist loadfile -m 'not slow'

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	for model in models/*/; do MYPYPATH=$$model $(BIN)/mypy --explicit-package-bases $$model || exit; done
	$(BIN)/lint-imports

install: .venv/installed-dev

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,.)

.venv/installed-dev: .venv/installed
	$(call install,.[dev])

$(BIN)/uv:
	@$(or $(PYTHON),false) -c '$(SUPPORTED)' 2>/dev/null || { echo "testcenter needs Python 3.11 to 3.14." \
		"To get one with uv, run: uv python install 3.13 && make $(MAKECMDGOALS) PYTHON=\$$(uv python find 3.13)"; exit 1; }
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { echo "This Python cannot make virtual environments." \
		"Run: sudo apt install $$($(PYTHON) -c 'import sys; print("python3.%d-venv" % sys.version_info[1])')"; exit 1; }
	@test "$$(uname -sm)" != "Linux aarch64" || { command -v cc >/dev/null && $(PYTHON) -c \
		'import sysconfig; open(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null; } || { echo \
		"On Arm, ObsPy is compiled from source. Run: sudo apt install build-essential python3-dev"; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt uv
