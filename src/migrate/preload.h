/*
 * preload.h
 *	  The settings that keep a database migrated.
 */
#ifndef ABS_MIGRATE_PRELOAD_H
#define ABS_MIGRATE_PRELOAD_H

#include "nodes/pg_list.h"

#include "options/settings.h"

#define ABS_LIBRARY "abs"

extern void abs_preload_init(void);

/* Those that give this database and this connection the mode.  The caller is connected to SPI. */
extern List *abs_setting_statements(AbsReplaceMode mode);

#endif
