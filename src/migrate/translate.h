/*
 * translate.h
 *	  pgvector's index options as ours, and back.
 */
#ifndef ABS_MIGRATE_TRANSLATE_H
#define ABS_MIGRATE_TRANSLATE_H

#include "migrate/catalog.h"

/* How pgvector builds an index. */
typedef struct AbsOrigin
{
	char *method;
	List *options; /* of DefElem */
} AbsOrigin;

/* Raises pgvector's error for options that it would refuse. */
extern List *abs_translate_options(AbsOrigin origin);

/* The method is NULL for an absgraph index that has replaced none. */
extern AbsOrigin abs_origin_of(const AbsDefinition *index);

/* Gives a way back to an absgraph index that has none.  The caller has locked its table. */
extern void abs_record_origin(const AbsDefinition *index, AbsOrigin origin);

#endif
