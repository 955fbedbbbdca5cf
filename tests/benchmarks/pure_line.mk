# The tables of docs/results/pure_line.md. Pass options as PURE_LINE_OPTIONS="--seed 7 --jobs 4".

.PHONY: calibrate-pure-line
calibrate: calibrate-pure-line

calibrate-pure-line: $(INSTALLED)
	"$(PYTHON)" -m tests.benchmarks.pure_line "$(DATA)" $(PURE_LINE_OPTIONS)
