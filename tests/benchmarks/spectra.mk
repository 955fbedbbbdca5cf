# make calibrate-spectra  rm-spectra on simulated series
# make validate-spectra   on MCG+08-11-011, Arp 151 and RM017
# make bench-spectra      its CPU time and memory
# Each writes its part of docs/results/spectra.md, and fails if a target is missed.

.PHONY: calibrate-spectra validate-spectra bench-spectra

calibrate: calibrate-spectra
validate: validate-spectra
bench: bench-spectra

calibrate-spectra: $(INSTALLED)
	OMP_NUM_THREADS=1 "$(PYTHON)" -m tests.benchmarks.spectra calibrate

validate-spectra bench-spectra: %-spectra: $(INSTALLED)
	OMP_NUM_THREADS=1 "$(PYTHON)" -m tests.benchmarks.spectra $* "$(DATA)"
