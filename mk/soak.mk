# The random tests for as long as asked, from a random seed unless SEED gives one.

SEED := $(or $(SEED),$(shell od -An -N4 -tu4 /dev/urandom | tr -d ' '))

# Another target gives SECONDS a default, which must not prolong a run for POINTS.
SOAK_SECONDS = $(or $(if $(filter file,$(origin SECONDS)),,$(SECONDS)),$(if $(POINTS),0,60))

# Only the first counts crash points.
SOAK_PROGRAMS := crash/test_crashes threads/test_crashes threads/test_stress
SOAKED := $(or $(PROGRAM),$(if $(POINTS),$(firstword $(SOAK_PROGRAMS)),$(SOAK_PROGRAMS)))

.PHONY: soak

# The programs take turns, and share the time.
soak: $(SOAKED:%=$(BUILD)/tests/%) ## run the crash and stress tests for SECONDS=60 in all; PROGRAM=, SEED=, POINTS=
	@for program in $^; do \
	    DT_SEED=$(SEED) DT_SOAK_POINTS=$(POINTS) \
	        DT_SOAK_SECONDS=$$((($(SOAK_SECONDS) + $(words $^) - 1) / $(words $^))) $$program || exit; \
	done
