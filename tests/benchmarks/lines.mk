# The tables of docs/results/lines.md. Pass options as LINES_OPTIONS="--seed 7 --only two_bands".

.PHONY: calibrate-lines
calibrate: calibrate-lines

calibrate-lines: $(INSTALLED)
	"$(PYTHON)" -m tests.benchmarks.lines "$(DATA)" $(LINES_OPTIONS)
