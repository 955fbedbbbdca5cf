# Rerun the Stripe 82 analysis, rebuilding only what has changed. The rm-* tools must be on PATH.
#
#   make DATA=folder           the paper's analysis, in out/paper
#   make DATA=folder echo      the echo spectrum and each line's size, in out/default
#   make DATA=folder ZTF=folder surveys   the same with a ZTF survey, alone and together
#   make DATA=folder default   the two-band analysis of every line, in out/default
#
# The folder holds QSO_S82.tar.gz and DB_QSO_S82.dat (MacLeod et al. 2012), and SHEN.
# The ZTF folder holds lightcurves.parquet and catalogue.csv.

DATA ?= data
SHEN ?= $(DATA)/s82_shen2011_partial.csv
ZTF ?= $(DATA)/../ztf_survey
OUT ?= out
JOBS ?= 2
EDGES := 0.225,0.291,0.555,0.592,0.7,0.846
LINES := Halpha Hbeta Hgamma MgII CIV

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.SECONDARY:
.PHONY: paper echo surveys default

paper: $(addprefix $(OUT)/paper/,ensemble.csv ensemble.png lags.png)
echo: $(addprefix $(OUT)/default/,stack.h5 spectrum.png)
surveys: echo $(addprefix $(OUT)/,ztf/stack.h5 both/stack.h5 both/stack-slopes.h5)
default: $(foreach line,$(LINES),$(OUT)/default/ensemble-$(line).csv)

unexport REVMAP_PRESET
PRESET = $(if $(filter $(OUT)/paper/%,$@),--preset paper)

$(OUT)/%/clean.h5: $(DATA)/QSO_S82.tar.gz
	mkdir -p $(@D)
	rm-clean $(PRESET) $< -o $@

$(OUT)/%/matched.h5: $(OUT)/%/clean.h5 $(DATA)/DB_QSO_S82.dat $(SHEN)
	rm-crossmatch $(PRESET) $< -c $(DATA)/DB_QSO_S82.dat -c $(SHEN) -o $@

$(OUT)/paper/selected.h5: $(OUT)/paper/matched.h5
	rm-select $(PRESET) $< -o $@

$(OUT)/paper/sf.h5: $(OUT)/paper/selected.h5
	rm-sffit $(PRESET) $< -j $(JOBS) -o $@

$(OUT)/paper/lags.h5: $(OUT)/paper/sf.h5
	rm-lagfit $(PRESET) $< -j $(JOBS) -o $@

$(OUT)/paper/ensemble.csv: $(OUT)/paper/lags.h5
	rm-ensemble $(PRESET) $< --bin-by redshift --edges $(EDGES) -o $@

$(OUT)/paper/lags.png: $(OUT)/paper/lags.h5
	rm-plot $< -o $@

$(OUT)/paper/ensemble.png: $(OUT)/paper/ensemble.csv
	rm-plot $< -o $@

$(OUT)/default/selected-%.h5: $(OUT)/default/matched.h5
	rm-select $< --line $* -o $@

$(OUT)/default/lags-%.h5: $(OUT)/default/selected-%.h5
	rm-lagfit $< -j $(JOBS) -o $@

$(OUT)/default/ensemble-%.csv: $(OUT)/default/lags-%.h5
	rm-ensemble $< --bin-by line_band -o $@

$(OUT)/ztf/matched.h5: $(ZTF)/lightcurves.parquet $(ZTF)/catalogue.csv
	mkdir -p $(@D)
	rm-clean $< --survey ztf | rm-crossmatch -c $(ZTF)/catalogue.csv -o $@

$(OUT)/%/echo.h5: $(OUT)/%/matched.h5
	rm-echo $< -j $(JOBS) -o $@

$(OUT)/%/stack.h5: $(OUT)/%/echo.h5
	rm-stack $< -o $@

$(OUT)/both/stack.h5 $(OUT)/both/stack-slopes.h5: $(OUT)/default/echo.h5 $(OUT)/ztf/echo.h5
	mkdir -p $(@D)
	rm-stack $^ $(if $(findstring slopes,$(@F)),--fit-slope) -o $@

$(OUT)/default/spectrum.png: $(OUT)/default/stack.h5
	rm-plot $< -o $@
