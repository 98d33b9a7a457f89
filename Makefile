# make && make install builds and installs both extensions for the PostgreSQL that PG_CONFIG names.
# To build outside the source tree, run make -f /path/to/Makefile in an empty directory.
#
#   WERROR=1     turn on more warnings and make them errors
#   SANITIZE=1   instrument with ASan and UBSan, and turn on assertions
#   OPTIMIZE=-O0 compile quickly, for a debugger or a check of the build alone
#
# The targets in TOOLS install what they need and use a private copy of PostgreSQL. PG=15..18 picks
# its version, and ARGS is passed to the program that the target runs. 16 to 18 need micromamba.

TOOLS = test test-asan test-assert test-frameworks gate fuzz lint format demo bench paper soak dist deb

ROOT := $(patsubst %/,%,$(dir $(firstword $(MAKEFILE_LIST))))
PYTHON_ENV = $(or $(ABS_CACHE),$(HOME)/.cache/abs)/venv/bin/python

# The tools must run on a machine that has no PostgreSQL yet, so only other goals read PGXS.
ifneq ($(filter-out $(TOOLS),$(or $(MAKECMDGOALS),all)),)

SOURCES := $(sort $(wildcard $(ROOT)/src/*.c $(ROOT)/src/*/*.c $(ROOT)/src/*/*/*.c \
	$(ROOT)/pgvector/*.c))

MODULE_big = abs
OBJS = $(SOURCES:$(ROOT)/%.c=%.o)
EXTENSION = abs
DATA = $(patsubst $(ROOT)/%,%,$(wildcard \
	$(ROOT)/abs--*.sql $(ROOT)/pgvector/*.control $(ROOT)/pgvector/*.sql))
REGRESS = $(sort $(basename $(notdir $(wildcard $(ROOT)/sql/*.sql))))
REGRESS_OPTS = --inputdir=$(ROOT) --load-extension=abs --encoding=UTF8 --no-locale
EXTRA_CLEAN = $(OBJS:.o=.d) .flags

OPTIMIZE ?= -O3

# Fusing a multiply with an add would make results depend on the compiler and the processor.
PG_CFLAGS = -std=gnu11 $(OPTIMIZE) -ffp-contract=off -fno-math-errno -fno-semantic-interposition \
	-Wno-declaration-after-statement -MMD -MP
PG_CPPFLAGS = -I$(ROOT)/src
SHLIB_LINK = -lm

ifeq ($(WERROR),1)
PG_CFLAGS += -Wall -Wextra -Wno-unused-parameter -Werror
endif
ifeq ($(SANITIZE),1)
PG_CFLAGS += -O1 -g -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all
PG_CPPFLAGS += -DUSE_ASSERT_CHECKING=1
OBJS += test/sanitize/palloc.o
SHLIB_LINK += $(patsubst %,-Xlinker --wrap=%,palloc palloc0 palloc_extended repalloc repalloc_huge \
	MemoryContextAlloc MemoryContextAllocZero MemoryContextAllocHuge MemoryContextAllocExtended \
	GetMemoryChunkSpace)
endif

# The JIT has nothing to gain from inlining these functions, and bitcode would require clang.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
PG_MAJOR = $(or $(shell $(PG_CONFIG) --version 2>/dev/null | sed 's/[^0-9]*\([0-9]*\).*/\1/'),NN)
INSTALL_HEADERS = Install postgresql-server-dev-$(PG_MAJOR) (Debian, Ubuntu) or \
	postgresql$(PG_MAJOR)-devel (Red Hat), or set PG_CONFIG to another server's pg_config
ifeq ($(wildcard $(PGXS)),)
$(error PGXS not found. $(INSTALL_HEADERS))
endif
ifeq ($(filter 15 16 17 18,$(PG_MAJOR))$(filter clean,$(MAKECMDGOALS)),)
$(error PostgreSQL $(PG_MAJOR) is not supported: abs needs 15, 16, 17 or 18. \
	Set PG_CONFIG to the pg_config of one of those)
endif
include $(PGXS)

# Debian's client packages bring pg_config and PGXS, but not the headers.
ifeq ($(wildcard $(includedir_server)/postgres.h)$(filter clean,$(MAKECMDGOALS)),)
$(error PostgreSQL's server headers are not in $(includedir_server). $(INSTALL_HEADERS))
endif

# Some packages of the server put an -O here, where it would come last and overrule OPTIMIZE.
override CPPFLAGS := $(filter-out -O%,$(CPPFLAGS))

ifeq ($(WERROR),1)
override CPPFLAGS += -isystem $(includedir_server)
endif

# This code has no use for PostgreSQL's wrapping arithmetic, which costs its loops instructions.
src/base/%.o src/kernel/%.o src/space/%.o src/graph/%.o src/builder/%.o: \
	override CPPFLAGS += -fno-wrapv

# A VPATH would let an outside build pick up the objects of a build in the source tree.
srcdir = $(ROOT)
VPATH =
vpath %.c $(ROOT)
vpath %.control $(ROOT)

# Objects are rebuilt when the flags change. The server's header directory is one of them.
.flags: FORCE
	@mkdir -p $(sort $(dir $(OBJS)))
	@echo '$(CC) $(CFLAGS) $(CPPFLAGS)' | cmp -s - $@ || echo '$(CC) $(CFLAGS) $(CPPFLAGS)' > $@

$(OBJS): .flags
-include $(OBJS:.o=.d)

endif

test:
	@scripts/test.sh $(PG)

test-asan:
	@SANITIZE=1 SUITES="$(or $(SUITES),regress pytest)" scripts/test.sh $(or $(PG),18)

test-assert:
	@SUITES="$(or $(SUITES),regress tap pytest)" scripts/test.sh assert

test-frameworks:
	@SUITES=frameworks scripts/test.sh $(PG)

gate:
	@scripts/gate.sh $(ARGS)

fuzz:
	@scripts/fuzz.sh $(ARGS)

lint:
	@scripts/lint.sh

format:
	@scripts/lint.sh --fix

demo:
	@scripts/deps.sh demo
	@$(PYTHON_ENV) -m bench demo $(ARGS)

bench:
	@scripts/deps.sh bench
	@$(PYTHON_ENV) -m bench run $(ARGS)

paper:
	@scripts/deps.sh bench
	@$(PYTHON_ENV) -m bench paper $(ARGS)

soak:
	@scripts/deps.sh test
	@config=$$(scripts/stage.sh $(PG)) && PG_CONFIG=$$config $(PYTHON_ENV) test/soak.py $(ARGS)

dist deb:
	@scripts/package.sh $@

.PHONY: $(TOOLS) FORCE
