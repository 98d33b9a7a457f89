# A module for the tests alone, which build it in a directory of their own and never install it.

HERE := $(dir $(firstword $(MAKEFILE_LIST)))

MODULES = abs_pause
PG_CPPFLAGS = -I$(HERE)../../src
PG_CFLAGS = -Wno-declaration-after-statement
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)

vpath %.c $(HERE)
