# make calibrate-echo   rm-echo and rm-stack on mocks; fails if a target is missed
# make study-halpha     why H-alpha comes out short in mocks, and flat in ZTF
# make bench-echo       their speed and memory; needs an idle machine
# make stripe82-echo    Stripe 82, ZTF and both: docs/stripe82.md's tables and figures

.PHONY: calibrate-echo study-halpha bench-echo stripe82-echo

calibrate: calibrate-echo study-halpha
bench: bench-echo
stripe82: stripe82-echo

CURVES := "$(abspath build/stripe82)/default/matched.h5" "$(abspath build/stripe82)/ztf/matched.h5"
SCORES := $(subst matched.h5,echo.h5,$(CURVES))

calibrate-echo: $(INSTALLED)
	$(EXAMPLE) $(CURVES)
	rm -rf build/echo
	OMP_NUM_THREADS=1 "$(PYTHON)" -m tests.benchmarks.echo_calibrate \
	  $(CURVES) "$(DATA)" build/echo $(CALIBRATE_ECHO)

study-halpha: $(INSTALLED)
	$(EXAMPLE) $(CURVES)
	rm -rf build/halpha; mkdir -p build/halpha
	OMP_NUM_THREADS=1 "$(PYTHON)" -m tests.benchmarks.echo_halpha $(CURVES) "$(DATA)" build/halpha

bench-echo: $(INSTALLED)
	$(EXAMPLE) $(SCORES)
	"$(PYTHON)" -m tests.benchmarks.echo_bench $(SCORES)

stripe82-echo: $(INSTALLED)
	$(EXAMPLE) surveys
	"$(PYTHON)" -m tests.benchmarks.echo_stripe82 "$(STRIPE82)"
