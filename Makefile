# Every target does its own set-up. You need Python 3.10 or later and JDK 17 or later.
PYTHON ?= python3
VENV ?= .venv
SPARK ?= 3.5
OTHER_VENV = .venv-spark$(SPARK)
WORKERS ?= 2
PYTEST_ARGS ?=
PYTEST = -m pytest --numprocesses $(WORKERS) --dist loadgroup --no-loadscope-reorder $(PYTEST_ARGS)
QUICK = quick or not (spark or spark4 or slow)
# The tests that `test-all` repeats on Spark 3.5, unless they are marked one_spark.
REPEATED ?= spark

JAR := sparkgeo/sparkgeo.jar
# Folders are listed too, so that removing a source file rebuilds the jar.
JAR_SOURCES := $(shell find jvm-shim/src) jvm-shim/build_jar.py sparkgeo/settings.json sparkgeo/_version.py
parts = $(patsubst %,build/platforms/%.classpath,$(1))
PACKAGING := setup.cfg setup.py pyproject.toml

# A Spark of the user's own would be used in place of the one installed here.
unexport SPARK_HOME PYSPARK_DRIVER_PYTHON

.PHONY: help demo test test-all test-spark test-platforms test-platforms-on test-platforms-ci downloads parts-for-ci bench soak lint docs jar jdk clean

help:
	@echo "make demo          run a sort and a query without and with the plugin"
	@echo "make test          run the quick tests, on the newest Spark 4"
	@echo "make test-all      run all tests, on Spark 4 and 3.5"
	@echo "make test-spark    run the tests that need Spark on Spark 3.5, or SPARK=4.1, with the same jar"
	@echo "make test-platforms  run the tests on YARN, HDFS, S3, Iceberg, Delta and a mock of Kubernetes"
	@echo "make bench         run or resume the benchmark suite, or only SCENARIOS=sort"
	@echo "make soak          run or resume 10,000 random queries under faults"
	@echo "make lint          check style, types, Java warnings and import layers"
	@echo "make docs          rewrite docs/settings.md"
	@echo "make jar           build the jar"
	@echo "make clean         remove the environments and everything built"

demo: $(JAR)
	PATH="$(abspath $(VENV))/bin:$$PATH" $(VENV)/bin/sparkgeo demo

test: $(JAR) $(VENV)/.archived
	$(VENV)/bin/python $(PYTEST) -m "$(QUICK)"

test-all: test $(OTHER_VENV)/.archived
	$(VENV)/bin/python $(PYTEST) -m "not ($(QUICK))"
	$(OTHER_VENV)/bin/python $(PYTEST) -m "spark and ($(REPEATED)) and not one_spark"

test-spark: $(JAR) $(OTHER_VENV)/.archived
	$(OTHER_VENV)/bin/python $(PYTEST) -m "spark$(if $(filter 4.%,$(SPARK)), or spark4)"

# These are the newest Sparks that both Iceberg and Delta support.
test-platforms:
	$(MAKE) test-platforms-on SPARK=3.5
	$(MAKE) test-platforms-on SPARK=4.1

test-platforms-on: $(JAR) $(OTHER_VENV)/.archived \
    $(call parts,hadoop kubernetes s3 s3a-$(SPARK) iceberg-$(SPARK) delta-$(SPARK))
	tests/platforms/isolated $(OTHER_VENV)/bin/python $(PYTEST) tests/platforms

# All that CI must fetch. These do not depend on each other, so `make -j` can fetch them together.
downloads: $(VENV)/.installed $(OTHER_VENV)/.spark parts-for-ci

parts-for-ci:
	$(MAKE) -j1 $(call parts,hadoop iceberg-$(SPARK))

test-platforms-ci: $(JAR) $(OTHER_VENV)/.archived parts-for-ci
	tests/platforms/isolated $(OTHER_VENV)/bin/python $(PYTEST) tests/platforms -m in_ci

bench: $(JAR)
	PATH="$(abspath $(VENV))/bin:$$PATH" $(VENV)/bin/python benchmarks/bench.py $(SCENARIOS) $(BENCH_ARGS)

soak: $(JAR) $(VENV)/.archived
	PATH="$(abspath $(VENV))/bin:$$PATH" $(VENV)/bin/python benchmarks/soak.py $(SOAK_ARGS)

lint: $(VENV)/.installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/python jvm-shim/build_jar.py --strict
	$(VENV)/bin/python jvm-shim/check_layers.py
	$(VENV)/bin/lint-imports

docs: $(VENV)/.installed
	page="$$($(VENV)/bin/python -m sparkgeo.settings)" && printf '%s\n' "$$page" > docs/settings.md

jar: $(JAR)

clean:
	rm -rf $(VENV) .venv-spark* $(JAR) build dist *.egg-info

$(JAR): $(JAR_SOURCES) $(VENV)/.installed
	$(VENV)/bin/python jvm-shim/build_jar.py

build/platforms/%.classpath: tests/platforms/pom.xml
	@command -v mvn >/dev/null || { echo "The platform tests need Maven: apt install maven" >&2; exit 1; }
	mvn --batch-mode --quiet --file $< --activate-profiles $* dependency:build-classpath -Dmdep.outputFile=$(abspath $@)
	touch $@

%/.archived: %/.installed
	$*/bin/python benchmarks/class_archive.py
	touch $@

# Checked first, so that a missing JDK is reported before Spark is downloaded.
jdk:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 10) and sys.exit("sparkgeo needs Python 3.10 or later. Name one, as in `make PYTHON=python3.12`.")'
	@$(PYTHON) -c 'import runpy; runpy.run_path("jvm-shim/build_jar.py")["find_javac"]()'

# Without build isolation, pip fetches and unpacks Spark once instead of twice.
$(VENV)/.installed: $(PACKAGING) | jdk
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --upgrade "setuptools>=70.1" "pyspark>=4,<5"
	$(VENV)/bin/python -m pip install --quiet --no-build-isolation --editable ".[dev]"
	touch $@

$(OTHER_VENV)/.spark: | jdk
	$(PYTHON) -m venv $(OTHER_VENV)
	$(OTHER_VENV)/bin/python -m pip install --quiet --upgrade "setuptools>=70.1" "pyspark$(if $(filter 4.%,$(SPARK)),[connect])==$(SPARK).*"
	touch $@

# Installing compiles the jar against that Spark. The last step puts back the one that the newest was tested with.
$(OTHER_VENV)/.installed: $(PACKAGING) $(OTHER_VENV)/.spark | $(JAR)
	$(OTHER_VENV)/bin/python -m pip install --quiet --no-build-isolation --editable ".[test]"
	$(VENV)/bin/python jvm-shim/build_jar.py
	touch $@
