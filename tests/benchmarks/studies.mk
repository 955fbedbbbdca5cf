# make calibrate   the mock and control study of docs/results/calibration.md; fails if a target is missed
# make calibrate-ensembles   its samples with lines that do not echo, and its injection into ZTF
# make stripe82    both analyses of Stripe 82, and the tables of docs/stripe82.md
# make bench       the speed tables of docs/results/speed.md; needs an idle machine
# make calibrate-solvers   the linear-time fit against the dense one, in docs/results/speed.md
# Pass options as CALIBRATE="--seed 7" or BENCH="--only recipe".

STRIPE82 := $(abspath build/stripe82)
EXAMPLE = $(MAKE) -C examples/stripe82 DATA="$(DATA)/stripe82" OUT="$(STRIPE82)"
PEERS := .venv-peers

.PHONY: calibrate calibrate-ensembles calibrate-solvers stripe82 bench

calibrate: $(INSTALLED)
	$(EXAMPLE) "$(STRIPE82)/default/matched.h5"
	"$(PYTHON)" -m tests.benchmarks.calibrate "$(STRIPE82)/default/matched.h5" $(CALIBRATE)

calibrate: calibrate-ensembles calibrate-solvers

calibrate-ensembles: $(INSTALLED)
	OMP_NUM_THREADS=1 "$(PYTHON)" -m tests.benchmarks.ensembles "$(DATA)"

calibrate-solvers: $(INSTALLED)
	OMP_NUM_THREADS=1 "$(PYTHON)" -m tests.benchmarks.solvers "$(DATA)"

stripe82: $(INSTALLED)
	$(EXAMPLE) paper default
	"$(PYTHON)" -m tests.benchmarks.stripe82 "$(STRIPE82)"

$(PEERS)/.installed:
	$(PYTHON3) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet celerite2 eztaox scipy
	touch $@

bench: $(INSTALLED) $(PEERS)/.installed
	"$(PYTHON)" -m tests.benchmarks.bench --data "$(DATA)" --peers $(PEERS)/bin/python $(BENCH)
