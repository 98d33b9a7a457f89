# Modules for the tests alone, which build them in a directory of their own and never install them.

HERE := $(dir $(firstword $(MAKEFILE_LIST)))

MODULES = abs_hamming abs_pause
PG_CPPFLAGS = -I$(HERE)../../src
PG_CFLAGS = -Wno-declaration-after-statement
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)

vpath %.c $(HERE)
