# make demo    take a mock survey through all seven tools, and leave the results in demo/

DEMO_SCALE := 1.5

.PHONY: demo

demo: $(INSTALLED)
	mkdir -p demo
	unset REVMAP_PRESET; cd demo; \
	rm-mock -n 200 --realistic --scale $(DEMO_SCALE) --catalogue catalogue.csv -o curves.csv; \
	rm-clean curves.csv | rm-crossmatch -c catalogue.csv | rm-select | rm-sffit | \
	  rm-lagfit -j 2 -o lags.h5; \
	rm-ensemble lags.h5 -o ensemble.csv; \
	rm-plot lags.h5 -o lags.png; \
	rm-cat lags.h5 -q --sort ln_bayes --descending --head 1 | rm-plot -o best.png; \
	rm-plot ensemble.csv -o ensemble.png
	@"$(PYTHON)" examples/print_scale.py demo/ensemble.csv $(DEMO_SCALE)
	@echo "figures:         demo/lags.png demo/best.png demo/ensemble.png"
