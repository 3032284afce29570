PYTHON ?= python3
# Empty takes the newest release of every library.
CONSTRAINTS ?= -c constraints.txt
# What `make app` opens: a study's folder, and the options of `unspoken app`.
APP ?= data/rehearsal --rehearse
# The stages call `python`, so the environment must come first on the path.
IN_VENV = PATH="$(CURDIR)/.venv/bin:$$PATH"
PYTEST = $(IN_VENV) OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python -m pytest

# Each stage is a process, which would otherwise compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run app docs test test-slow test-install lint install

run: install
	@git rev-parse --git-dir >/dev/null 2>&1 || .venv/bin/unspoken init .
	@# DVC would write out a params.yaml's aliases without end, so we read the file first.
	@$(IN_VENV) python -m stages.plan >/dev/null
	$(IN_VENV) dvc repro $(REPRO)

app: install
	$(IN_VENV) unspoken app $(APP)

test: install
	$(PYTEST) -n 3 --dist loadgroup

# Those on real recordings skip without them. Three workers, since those with a live stream mostly wait.
test-slow: install
	$(PYTEST) -n 3 --dist loadgroup -m slow

test-install: install
	$(PYTEST) -n 3 -m install tests/pipeline/test_install.py

lint: install node_modules/.package-lock.json
	$(IN_VENV) ruff check .
	$(IN_VENV) ruff format --check .
	$(IN_VENV) mypy
	npm run --silent lint

docs: install
	$(IN_VENV) python -m tests.test_commands

install: .venv/installed

# Only the linter of the pages' JavaScript.
node_modules/.package-lock.json: package-lock.json
	npm ci --no-audit --no-fund

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "unspoken needs Python 3.11 or later. Name one: make run PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install $(CONSTRAINTS) $(PIP_OPTIONS) -e '.[dev]'
	touch $@
