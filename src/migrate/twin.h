/*
 * twin.h
 *	  The tie between a stand-in and the absgraph index that has its rows.
 */
#ifndef ABS_MIGRATE_TWIN_H
#define ABS_MIGRATE_TWIN_H

#include "nodes/parsenodes.h"

#include "migrate/catalog.h"

/* NULL if it has none. */
extern AbsDefinition *abs_twin_of(const AbsDefinition *stand_in);

/* Gives spares' names to the twins of the stand-ins that are like this one. */
extern void abs_name_other_twins(const AbsDefinition *stand_in);

/* What must be dropped with an index, if anything, given the OIDs of others that are. */
extern AbsDefinition *abs_dropped_with(const AbsDefinition *index, List *dropped);

/* The index that a DROP INDEX names, if it has one of the forms and the command may drop it. */
extern AbsDefinition *abs_index_to_drop(List *name);

extern void abs_rename_index(const AbsDefinition *index, const char *name);
extern void abs_drop_index(const AbsDefinition *index, DropBehavior behavior);

#endif
