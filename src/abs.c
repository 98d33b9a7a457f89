/*
 * abs.c
 *	  Module initialization.
 */
#include "postgres.h"

#include "fmgr.h"

#include "executor/topk.h"
#include "index/options.h"
#include "index/settings.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	abs_settings_init();
	abs_options_init();
	abs_topk_init();
}
