/*
 * catalog.h
 *	  What the catalogs say about the indexes that a migration deals with.
 */
#ifndef ABS_MIGRATE_CATALOG_H
#define ABS_MIGRATE_CATALOG_H

#include "nodes/pg_list.h"

#define ABS_CATALOG_PATH "pg_catalog, pg_temp"
#define ABS_METHOD "absgraph"
#define ABS_SPARE_PREFIX "abs_"
#define ABS_STAND_IN_FUNCTION "abs_stand_in"

/* The forms that one index of an application's can take. */
typedef enum AbsForm
{
	ABS_FORM_PGVECTOR, /* hnsw or ivfflat, with rows */
	ABS_FORM_STAND_IN, /* the same with no rows, beside a twin of the next form */
	ABS_FORM_ABSGRAPH,
	ABS_FORMS
} AbsForm;

typedef struct AbsDefinition
{
	Oid id;
	char *name;
	Oid schema;
	Oid tablespace;
	AbsForm form;
	char *method;
	List *options;	/* of DefElem */
	char *replaces; /* that option, or NULL */
	bool is_valid;
	bool is_partitioned;
	bool is_partition;
	Oid opclass;

	/* Two indexes are alike if these are equal. */
	Oid table;
	Oid ordering;
	AttrNumber column;
	Node *expression;
	Node *predicate; /* for a stand-in, its twin's */
} AbsDefinition;

/* The class of that method which orders by the same operator, if there is one. */
extern Oid abs_matching_opclass(Oid opclass, const char *method);

/* InvalidOid if abs_pgvector is not installed, or is older than the function. */
extern Oid abs_stand_in_function(void);

/* NULL if there is no such index, or if it has none of the forms. */
extern AbsDefinition *abs_definition(Oid id);
extern bool abs_are_alike(const AbsDefinition *a, const AbsDefinition *b);

/* The indexes that are like this one, itself included, oldest first.  Locks the table to read. */
extern List *abs_indexes_like(const AbsDefinition *index);

/* The index and those of its partitions, each before its parent. */
extern List *abs_partition_tree(const AbsDefinition *index);

/* For an index that a user has left empty with WHERE false. */
extern bool abs_is_never_true(const Node *predicate);

/* So that no user's object is taken for a built-in one.  Returns the level for AtEOXact_GUC(). */
extern int abs_use_catalog_path(void);

/* Runs a statement under that path.  The caller is connected to SPI. */
extern void abs_execute(const char *statement);

/* With its schema, and quoted. */
extern char *abs_qualified_name(Oid relation);

/*
 * The name under which an index's other form is built, and that spare if it
 * exists.  The name follows from the index's, so an interrupted migration finds
 * what it has built.
 */
extern char *abs_spare_name(const AbsDefinition *index, AbsForm form, AbsDefinition **spare);

/* That spare, and the invalid ones whose names were passed over. */
extern List *abs_spares_in_form(const AbsDefinition *index, AbsForm form);
extern bool abs_is_spare_of(const AbsDefinition *spare, const AbsDefinition *index);

/* The first such name that nothing in the schema has. */
extern char *abs_free_spare_name(const char *name, Oid schema, AbsForm form);

#endif
