# Simulated crashes for as long as asked: until there have been POINTS of them and SECONDS have
# passed. SEED repeats a run.

SEED ?= $(shell od -An -N4 -tu4 /dev/urandom | tr -d ' ')

# Another target gives SECONDS a default, which must not prolong a run for POINTS.
SOAK_SECONDS = $(or $(if $(filter file,$(origin SECONDS)),,$(SECONDS)),$(if $(POINTS),0,60))

.PHONY: soak

soak: $(BUILD)/tests/crash/test_crashes ## simulate crashes; POINTS=n or SECONDS=n (60), and SEED=n
	@DT_SEED=$(SEED) DT_SOAK_POINTS=$(POINTS) \
	    DT_SOAK_SECONDS=$(SOAK_SECONDS) $<
