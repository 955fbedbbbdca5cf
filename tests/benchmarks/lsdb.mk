# make test-lsdb   run docs/python.md's LSDB recipe. LSDB is large, so it gets a venv of its own.

.PHONY: test-lsdb

test-lsdb: .venv-lsdb/.installed
	.venv-lsdb/bin/python -m pytest tests/api/test_lsdb.py

.venv-lsdb/.installed: pyproject.toml
	$(PYTHON3) -m venv .venv-lsdb
	.venv-lsdb/bin/pip install --quiet --editable . "lsdb>=0.11" hypothesis pytest
	touch $@
