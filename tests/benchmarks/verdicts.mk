# make mutants   switch off each rule behind a verdict; fails if no test notices

.PHONY: mutants

mutants: $(INSTALLED)
	"$(PYTHON)" -m tests.benchmarks.mutants
