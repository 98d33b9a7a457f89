/*
 * steps.h
 *	  The statements that bring a database's indexes into a mode's form.
 */
#ifndef ABS_MIGRATE_STEPS_H
#define ABS_MIGRATE_STEPS_H

#include "migrate/catalog.h"
#include "options/settings.h"

/* The form that the index with the application's name takes. */
extern AbsForm abs_form_for(AbsReplaceMode mode);

/* The OIDs of the database's indexes that have one of the forms, less partitions'. */
extern List *abs_list_indexes(void);

/* Whether a migration deals with it.  "reason" is why not, if the user should hear of that. */
extern bool abs_is_migrated(const AbsDefinition *index, const char **reason);

/* What an interrupted migration has built for the index and its partitions. */
extern List *abs_spares_of(const AbsDefinition *index);

/*
 * NIL if nothing is left to do, and an error if the index cannot take that form.
 * Names are qualified unless search_path finds them.
 */
extern List *abs_index_statements(const AbsDefinition *index, AbsReplaceMode mode, bool concurrent);

#endif
