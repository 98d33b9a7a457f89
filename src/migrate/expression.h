/*
 * expression.h
 *	  What becomes of an index's expressions when they are written out and parsed again.
 */
#ifndef ABS_MIGRATE_EXPRESSION_H
#define ABS_MIGRATE_EXPRESSION_H

#include "nodes/nodes.h"

/* Like equal(), but blind to the usual changes.  Runs no function of a user's. */
extern bool abs_expressions_match(Node *a, Node *b);

/* Whether parsing it would run a domain's checks. */
extern bool abs_has_domain_constant(Node *expression);

#endif
