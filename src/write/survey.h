/*
 * survey.h
 *	  Gives an index the centres that its rows call for, as they come.
 */
#ifndef ABS_WRITE_SURVEY_H
#define ABS_WRITE_SURVEY_H

#include "storage/index.h"

/* Before a vector is encoded.  One of an index's very first may become a centre. */
extern void abs_survey_first(AbsIndex *index, const void *vector);

/* After a row has been given a new node.  Now and then this looks at a sample of the nodes. */
extern void abs_survey_after(AbsIndex *index, AbsNodeId id, const ItemPointerData *row);

/* For the build: finds the clusters among a sample of about so many vectors. */
extern void abs_survey_vectors(AbsIndex *index, const char *vectors, int count, double total);

#endif
