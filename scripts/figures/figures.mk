# The paper's figures, into build/figures/$(SIZE)/. See docs/paper.md.
# SIZE is short, paper or smoke. MPIRUN is a launcher, such as "mpirun -n 8" or "srun".
SIZE ?= short
MPIRUN ?=

FIGURE_TARGETS = $(addprefix figure-,1 2 3 4 5 6 7 8 9 10 11 12 paths orders full) table-2
# A launcher that the system lacks is looked for in the venv, where the mpich wheel puts its own.
FIGURE_NEEDS_MPICH = $(if $(MPIRUN),$(shell command -v $(firstword $(MPIRUN)) >/dev/null || echo yes))
FIGURE_SETUP = $(VENV)/.installed$(if $(and $(FIGURE_NEEDS_MPICH),$(filter mpirun mpiexec,$(MPIRUN))),-mpich)
DRAW = PATH="$$PATH:$(abspath $(BIN))" $(BIN)/python -m scripts.figures --size $(SIZE) --launcher "$(MPIRUN)"

.PHONY: figures docs-figures $(FIGURE_TARGETS)

figures: $(FIGURE_SETUP) ## the paper's figures and table, its 5016 atoms by paths, and the orders' biases
	$(DRAW)

$(FIGURE_TARGETS): $(FIGURE_SETUP)
	$(DRAW) $@

docs-figures: $(FIGURE_SETUP) ## renews the pictures of docs/paper.md and docs/method.md
	$(DRAW) --copy-to docs/figures $(FIGURE_TARGETS)
