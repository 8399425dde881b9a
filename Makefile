# `make` lists the targets. Each makes the virtual environment that it needs.

PYTHON ?= $(shell for p in python3.11 python3.12 python3.13 python3.14 python3; do $$p -c '' 2>/dev/null && echo $$p && break; done)
VENV   ?= .venv
DATA   ?= .data

BIN       := $(VENV)/bin
RIDEMATCH := $(BIN)/ridematch
INSTALL   := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# The tests already use every core, so more threads for numpy only spin.
PYTEST    := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4
SOURCES   := pyproject.toml constraints.txt

# $(call option,--map,MAP) is `--map "$MAP"` if MAP is set. The shell reads the value from its
# environment, so spaces and quotes in it do no harm.
option = $(if $($(2)),$(1) "$$$(2)")
full = $(if $(filter-out 0,$(FULL)),--full)
export MAP DATA PORT SHARDS REPLICAS SEED DURATION REDIS FAULTS

.DEFAULT_GOAL := help
.PHONY: help demo up down status scale logs test test-system test-installs lint chaos bench bench-cluster paper constraints

help:
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-14s %s\n", $$1, $$2 }' Makefile

# The page is served only on a terminal: a script that runs `make demo` gets its prompt back.
demo: $(VENV)/.installed ## Match riders in a throwaway cluster. MAP= PORT= EXIT=1 SERVE=1
	@test -z "$(EXIT)" && { test -n "$(SERVE)" || test -t 1; } || ending=--exit; \
	exec $(RIDEMATCH) demo $(call option,--map,MAP) $(call option,--port,PORT) $$ending $(ARGS)

up: $(VENV)/.installed ## Start a cluster in the background. MAP= PORT= SHARDS= REPLICAS= DATA=
	@$(RIDEMATCH) up --detach --data "$$DATA" $(call option,--map,MAP) $(call option,--port,PORT) \
		$(call option,--shards,SHARDS) $(call option,--replicas,REPLICAS) $(ARGS)

down: $(VENV)/.installed ## Stop it. Its trips are kept
	@$(RIDEMATCH) down --data "$$DATA"

status: $(VENV)/.installed ## Show its shards
	@$(RIDEMATCH) status --data "$$DATA" $(ARGS)

scale: $(VENV)/.installed ## Change its shards or replicas while it serves. SHARDS= REPLICAS=
	@$(RIDEMATCH) scale --data "$$DATA" $(call option,--shards,SHARDS) $(call option,--replicas,REPLICAS)

logs: $(VENV)/.installed ## Print the end of its logs. FOLLOW=1
	@$(RIDEMATCH) logs --data "$$DATA" $(if $(FOLLOW),--follow) $(ARGS)

test: $(VENV)/.installed-dev ## Run the tests that need no server or browser. ARGS= goes to pytest
	$(PYTEST) --dist loadfile --override-ini testpaths=tests/unit $(ARGS)

# Files keep their order, so that those of one folder share its cluster.
test-system: $(VENV)/.installed-dev ## Run the tests on real servers and in a browser
	$(PYTEST) --dist loadfile --no-loadscope-reorder --override-ini testpaths=tests/system $(ARGS)

test-installs: $(VENV)/.installed-dev ## Install a wheel and a git URL, and run the demo from each
	$(PYTEST) -m installs tests/system/packaging $(ARGS)

lint: $(VENV)/.installed-dev ## Check style, types and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

chaos: $(VENV)/.installed ## Break a cluster under load, then audit it. REDIS= SEED= DURATION= FAULTS= MAP=
	$(BIN)/python -m benchmarks.chaos $(call option,--seed,SEED) $(call option,--seconds,DURATION) \
		$(call option,--redis,REDIS) $(call option,--faults,FAULTS) \
		$(call option,--map,MAP) $(ARGS)

bench: $(VENV)/.installed-bench ## Measure speed and memory. FULL=1 takes the full-size map
	$(BIN)/python -m benchmarks $(full) $(ARGS)

bench-cluster: $(VENV)/.installed-bench ## Measure a million offers in four shards. FULL=1 MAP=
	$(BIN)/python -m benchmarks.cluster $(full) $(call option,--map,MAP) $(ARGS)

paper: $(VENV)/.installed-bench ## Reproduce the paper's tables and figures. MAP=
	$(BIN)/python -m benchmarks.paper $(call option,--map,MAP) $(ARGS)

constraints: ## Pin every dependency to its newest version that fits
	@set -e; scratch=$$(mktemp -d); trap 'rm -r "$$scratch"' EXIT; \
	$(PYTHON) -m venv "$$scratch"; \
	"$$scratch/bin/pip" install --quiet --editable '.[dev,bench]'; \
	"$$scratch/bin/pip" list --format=freeze --exclude-editable --exclude pip --exclude setuptools \
		> "$$scratch/pins"; \
	{ echo '# Written by `make constraints`.'; cat "$$scratch/pins"; } > constraints.txt

$(BIN)/pip:
	@$(or $(PYTHON),false) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo 'ridematch needs Python 3.11 or later: name one with PYTHON=' >&2; exit 2; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(SOURCES) | $(BIN)/pip
	@echo 'Installing ridematch into $(VENV)' >&2
	@$(INSTALL) --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.installed-%: $(SOURCES) | $(BIN)/pip
	@echo 'Installing ridematch and its $* extra into $(VENV)' >&2
	@$(INSTALL) --constraint constraints.txt --editable '.[$*]'
	@touch $@ $(VENV)/.installed
