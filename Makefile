PYTHON ?= python3
VENV ?= .venv
PARALLEL_VENV ?= .venv-parallel
RANKS ?= 2

BIN := $(abspath $(VENV))/bin
PARALLEL_BIN := $(abspath $(PARALLEL_VENV))/bin
READY := $(VENV)/ready
RUN := "$(BIN)/mpirun" -n $(RANKS) "$(BIN)/python" run.py
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)
APT_INSTALL := $(AS_ROOT) apt-get update -qq && $(AS_ROOT) env DEBIAN_FRONTEND=noninteractive \
	apt-get install -y -qq --no-install-recommends

.PHONY: install demo test lint paper bench parallel-env test-parallel test-slurm

install: $(READY)

$(READY): setup.cfg pyproject.toml
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet --editable ".[mpich,test,lint]"
	touch "$@"

demo: $(READY)
	$(RUN) configs/demo.yaml
	"$(BIN)/python" analysis/table.py results/demo.h5 beta=0.8
	"$(BIN)/gtasep" report results/demo.h5

test: $(READY)
	"$(BIN)/pytest" -q -n 2

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

paper: $(READY)
	for config in configs/paper/*.yaml; do $(RUN) "$$config" || exit; done
	"$(BIN)/python" analysis/paper.py results/paper

bench: $(READY)
	"$(BIN)/python" benchmarks/kernel.py
	"$(BIN)/python" benchmarks/kernel.py --avx2
	"$(BIN)/python" benchmarks/driver.py

# h5py built against Debian's Open MPI and parallel HDF5. It needs a venv of its own, because an
# MPI wheel beside it would load a second MPI.
parallel-env: $(PARALLEL_VENV)/ready

$(PARALLEL_VENV)/ready: setup.cfg
	dpkg -s libhdf5-openmpi-dev openmpi-bin pkg-config gcc >/dev/null 2>&1 || \
		{ $(APT_INSTALL) libhdf5-openmpi-dev openmpi-bin pkg-config gcc; }
	$(PYTHON) -m venv "$(PARALLEL_VENV)"
	"$(PARALLEL_BIN)/pip" install --quiet numpy mpi4py cython pkgconfig packaging wheel "setuptools>=77"
	CC=mpicc.openmpi HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi CFLAGS="-O1 -g0" \
		"$(PARALLEL_BIN)/pip" install --quiet --no-cache-dir --no-build-isolation --no-binary h5py h5py
	"$(PARALLEL_BIN)/pip" install --quiet --editable ".[test]"
	ln -sf "$$(command -v mpirun.openmpi)" "$(PARALLEL_BIN)/mpirun"
	"$(PARALLEL_BIN)/python" -c "import h5py; assert h5py.get_config().mpi"
	touch "$@"

test-parallel: parallel-env
	"$(PARALLEL_BIN)/pytest" -q -m mpi

# Needs root: it runs a private one-node Slurm in a network namespace of its own.
test-slurm: $(READY)
	dpkg -s slurm-wlm munge iproute2 >/dev/null 2>&1 || { $(APT_INSTALL) slurm-wlm munge iproute2; }
	$(AS_ROOT) unshare --net bash tests/slurm/requeue.sh "$(BIN)"
