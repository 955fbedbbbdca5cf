# make validate-intercal   regenerate docs/results/intercal.md; fails if a target is missed

.PHONY: validate-intercal

validate: validate-intercal

validate-intercal: $(INSTALLED)
	OMP_NUM_THREADS=1 "$(PYTHON)" -m tests.benchmarks.intercal "$(DATA)"
