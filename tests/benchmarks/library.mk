# make tutorial       run docs/tutorial.md from a wheel, and check its results
# make tutorial-page  put its numbers and figures into the page again, and redraw that of lags.md
# make latex          compile rm-table's AASTeX into build/latex; it needs texlive-publishers
#                     and texlive-fonts-recommended
# make campaign-paper run and compile the recipe of docs/paper.md on two real campaigns, likewise
# make installcheck   install a wheel and a git URL outside the checkout, and run the tutorial with
#                     each. It installs the last commit, on each of PYTHONS="python3.11 python3.14".

PYTHONS ?= $(PYTHON3)

.PHONY: tutorial tutorial-page installcheck

# The wheel gets a venv of its own, which borrows the libraries of .venv but not its revmap.
tutorial: $(INSTALLED)
	unset PYTHONPATH; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; cd "$$work"; \
	"$(PYTHON)" -m pip wheel --quiet --no-deps -w dist "$(CURDIR)"; \
	"$(PYTHON)" -m venv --without-pip venv; \
	"$(PYTHON)" -m pip --python venv/bin/python install --quiet --no-deps dist/*.whl; \
	site='import sysconfig; print(sysconfig.get_path("purelib"))'; \
	"$(PYTHON)" -c "$$site" > "$$(venv/bin/python -c "$$site")/libraries.pth"; \
	venv/bin/python -c 'import revmap_cli, sys; assert revmap_cli.__file__.startswith(sys.prefix)'; \
	PATH=/usr/bin:/bin venv/bin/python "$(CURDIR)/tests/tutorial.py"

tutorial-page: $(INSTALLED)
	"$(PYTHON)" tests/tutorial.py --write
	"$(PYTHON)" -m tests.benchmarks.lags_figure

installcheck:
	unset PYTHONPATH; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	url="git+file://$(CURDIR)@$$(git rev-parse HEAD)"; cd "$$work"; \
	for python in $(PYTHONS); do \
	  for source in wheel git; do \
	    rm -rf venv dist; "$$python" -m venv venv; \
	    if [ $$source = wheel ]; then \
	      venv/bin/pip wheel --quiet --no-deps -w dist "$$url"; venv/bin/pip install --quiet dist/*.whl; \
	    else venv/bin/pip install --quiet "$$url"; fi; \
	    PATH=/usr/bin:/bin venv/bin/python "$(CURDIR)/tests/tutorial.py" > log 2>&1 || { cat log; exit 1; }; \
	    echo "$$source: $$(tail -1 log)"; \
	  done; \
	done

.PHONY: latex campaign-paper
campaign-paper: $(INSTALLED)
	"$(PYTHON)" -m tests.benchmarks.campaign_paper "$(DATA)" build/campaign-paper

latex: $(INSTALLED)
	"$(PYTHON)" -m tests.benchmarks.latex build/latex
