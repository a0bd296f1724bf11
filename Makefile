PYTHON ?= python3
VENV ?= .venv
PARALLEL_VENV ?= .venv-parallel
RANKS ?= 2
# Under the second MPI, one model stands for all in the sweeps that grow and pool.
PARALLEL_TESTS ?= not (killed or hangs or cache or worker or matter or (grows and not paper))
# The newest for which every dependency has a wheel.
NEWEST_PYTHON ?= 3.14

BIN := $(abspath $(VENV))/bin
PARALLEL_BIN := $(abspath $(PARALLEL_VENV))/bin
READY := $(VENV)/ready
# On two cores, the third worker computes while another waits.
PYTEST := -q -n 3 --dist worksteal
RUN := "$(BIN)/mpirun" -n $(RANKS) "$(BIN)/python" run.py
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)
NEED = dpkg -s $(1) >/dev/null 2>&1 || { $(AS_ROOT) apt-get update -qq && $(AS_ROOT) env \
	DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(1); }

.PHONY: install demo test lint docs paper bench parallel-env test-parallel \
	kernels test-slow test-nodes test-slurm test-arm test-oldest test-newest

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
	"$(BIN)/pytest" $(PYTEST) -m "not slow and not nodes"

test-slow: $(READY)
	$(call NEED,chromium firefox-esr librsvg2-bin poppler-utils)
	"$(BIN)/pip" install --quiet --editable ".[browser]"
	"$(BIN)/pytest" $(PYTEST) -m slow

kernels: $(READY)
	"$(BIN)/python" -c "from gtasep_mpi.stepping.stack import load_kernel as k; k(False); k(True)"

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

docs: $(READY)
	"$(BIN)/pip" install --quiet --editable ".[docs]"
	"$(BIN)/python" docs/make_reference.py
	"$(BIN)/sphinx-build" -q -W --keep-going -c docs . build/docs
	cp build/docs/README.html build/docs/index.html
	@echo "Open build/docs/index.html in a browser."

paper: $(READY)
	for config in configs/paper/*.yaml; do $(RUN) "$$config" || exit; done
	"$(BIN)/python" analysis/paper.py results/paper

bench: $(READY)
	"$(BIN)/python" benchmarks/kernel.py
	"$(BIN)/python" benchmarks/kernel.py --avx2
	"$(BIN)/python" benchmarks/own_code.py
	"$(BIN)/python" benchmarks/moves.py
	"$(BIN)/python" benchmarks/cloning.py
	"$(BIN)/python" benchmarks/driver.py

# h5py built against Debian's Open MPI and parallel HDF5. It needs a venv of its own, because an
# MPI wheel beside it would load a second MPI.
parallel-env: $(PARALLEL_VENV)/ready

$(PARALLEL_VENV)/ready: setup.cfg
	$(call NEED,libhdf5-openmpi-dev openmpi-bin pkg-config gcc)
	$(PYTHON) -m venv "$(PARALLEL_VENV)"
	"$(PARALLEL_BIN)/pip" install --quiet numpy mpi4py cython pkgconfig packaging wheel "setuptools>=77"
	CC=mpicc.openmpi HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi CFLAGS="-O1 -g0" \
		"$(PARALLEL_BIN)/pip" install --quiet --no-cache-dir --no-build-isolation --no-binary h5py h5py
	"$(PARALLEL_BIN)/pip" install --quiet --editable ".[test]"
	ln -sf "$$(command -v mpirun.openmpi)" "$(PARALLEL_BIN)/mpirun"
	"$(PARALLEL_BIN)/python" -c "import h5py; assert h5py.get_config().mpi"
	touch "$@"

test-parallel: parallel-env
	"$(PARALLEL_BIN)/pytest" -q -n 2 --dist worksteal -m mpi -k "$(PARALLEL_TESTS)"

# Both need root, and run on three hosts that they make in namespaces of their own.
test-nodes: $(READY)
	$(call NEED,bindfs iproute2 procps)
	$(AS_ROOT) "$(BIN)/pytest" -q -rs -p no:cacheprovider -m nodes

test-slurm: $(READY)
	$(call NEED,slurm-wlm munge bindfs iproute2 procps)
	$(AS_ROOT) bash tests/cluster/slurm.sh "$(BIN)"

# The stored bits of x86 again, from an ARM Python under emulation.
test-arm: $(READY)
	$(call NEED,qemu-user-static)
	bash tests/arm.sh "$(BIN)"

# Each dependency at the oldest version that setup.cfg allows.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install --quiet --editable ".[mpich,test]" \
		$$(sed -n '/^install_requires/,/^$$/s/>=\([0-9.]*\).*/==\1.*/p' setup.cfg)
	.venv-oldest/bin/pytest $(PYTEST) -m "not slow and not nodes" -W "ignore::DeprecationWarning" $(TESTS)

# It needs micromamba, which takes that Python from conda-forge.
.venv-newest/ready: setup.cfg pyproject.toml
	micromamba create --quiet --yes --prefix "$(abspath .venv-newest)" --override-channels \
		--channel conda-forge python=$(NEWEST_PYTHON) pip
	.venv-newest/bin/pip install --quiet --editable ".[mpich,test]"
	touch "$@"

test-newest: .venv-newest/ready
	.venv-newest/bin/pytest $(PYTEST) -m "not slow and not nodes" $(TESTS)
