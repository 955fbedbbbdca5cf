# The tables of docs/results/bandfit.md. Pass options as BANDFIT="--seed 7".

.PHONY: bench-bandfit calibrate-bandfit validate-bandfit
bench: bench-bandfit
calibrate: calibrate-bandfit
validate: validate-bandfit

# The two peers pin different versions of JAX.
.venv-peers-pycream2/.installed: PEER := pycream2==0.1.0
.venv-peers-eztaox/.installed: PEER := eztaox==0.2.0
.venv-peers-%/.installed:
	$(PYTHON3) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet $(PEER)
	touch $@

bench-bandfit: $(INSTALLED) .venv-peers-pycream2/.installed .venv-peers-eztaox/.installed
	"$(PYTHON)" -m tests.benchmarks.bandfit_bench "$(DATA)" \
	  --pycream2 .venv-peers-pycream2/bin/python --eztaox .venv-peers-eztaox/bin/python

calibrate-bandfit: $(INSTALLED)
	"$(PYTHON)" -m tests.benchmarks.bandfit_calibrate $(BANDFIT)

validate-bandfit: $(INSTALLED)
	"$(PYTHON)" -m tests.benchmarks.bandfit_validate "$(DATA)"
