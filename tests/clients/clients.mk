# The real clients are large and pin their own libraries, so they get an environment apart.
CLIENTS_VENV ?= .venv-clients
CLIENTS_BIN = $(CLIENTS_VENV)/bin

.PHONY: test-clients

test-clients: $(CLIENTS_VENV)/installed
	$(CLIENTS_BIN)/pytest -q tests/clients

$(CLIENTS_BIN)/python:
	$(PYTHON) -m venv $(CLIENTS_VENV)

# The nicos.conf that NICOS installs sends its logs to /opt/nicos.
$(CLIENTS_VENV)/installed: pyproject.toml tests/clients/requirements.txt | $(CLIENTS_BIN)/python
	$(CLIENTS_BIN)/pip install -q -e . -r tests/clients/requirements.txt
	$(CLIENTS_BIN)/pip install -q --no-build-isolation nicos==3.12.2
	rm -f $(CLIENTS_VENV)/lib/python*/site-packages/opt/nicos/nicos.conf
	touch $@
