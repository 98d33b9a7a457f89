/*
 * expression.h
 *	  What becomes of an index's expressions when they are written out and parsed again.
 */
#ifndef ABS_MIGRATE_EXPRESSION_H
#define ABS_MIGRATE_EXPRESSION_H

#include "nodes/parsenodes.h"

extern void abs_expression_init(void);

/* Like equal(), but blind to the usual changes.  Runs no function of a user's. */
extern bool abs_expressions_match(Node *a, Node *b);

/* Analyzes a copy of the command.  Raises an error sooner than run a function of a user's. */
extern IndexStmt *abs_parse_index(Oid table, const IndexStmt *command, const char *text);

#endif
