# Builds each test_*.c with the code that needs no PostgreSQL, once for each flavour.
# scripts/test.sh runs this from a build directory, with make -f.

HERE := $(patsubst %/,%,$(dir $(firstword $(MAKEFILE_LIST))))
SRC := $(abspath $(HERE)/../../src)

TESTS := $(basename $(notdir $(wildcard $(HERE)/test_*.c)))
LIBRARY := $(patsubst $(SRC)/%.c,%.o,$(wildcard \
	$(foreach folder,base kernel space space/dense graph builder choose,$(SRC)/$(folder)/*.c) $(SRC)/vector/parse_*.c))

# SIMDe passes 512-bit vectors by value, of which -Wpsabi warns.
FLAGS = -std=gnu11 -g -ffp-contract=off -fno-math-errno -I$(SRC) -MMD -MP \
	-Wall -Wextra -Wno-unused-parameter -Wno-psabi $(if $(filter 1,$(WERROR)),-Werror)

# $(call flavour,directory,compiler,tests,objects)
define flavour
all: $(3:%=$(1)/%)

$(3:%=$(1)/%): %: %.o $(4:%=$(1)/%)
	$(2) -o $$@ $$^ -lm

$(3:%=$(1)/%.o): $(1)/%.o: $(HERE)/%.c $(HERE)/Makefile
	@mkdir -p $$(@D)
	$(2) $(FLAGS) -c -o $$@ $$<

$(4:%=$(1)/%): $(1)/%.o: $(SRC)/%.c $(HERE)/Makefile
	@mkdir -p $$(@D)
	$(2) $(FLAGS) -c -o $$@ $$<

-include $(patsubst %.o,$(1)/%.d,$(3:%=%.o) $(4))
endef

SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all

$(eval $(call flavour,plain,$(CC) -O3,$(TESTS),$(LIBRARY)))
$(eval $(call flavour,sanitized,$(CC) -O1 $(SANITIZERS),$(TESTS),$(LIBRARY)))
ifeq ($(shell uname -m),x86_64)
$(eval $(call flavour,aarch64,aarch64-linux-gnu-gcc -O3 -static,$(filter test_kernel%,$(TESTS)),$(LIBRARY)))
endif

.PHONY: all
