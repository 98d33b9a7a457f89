/*
 * given.h
 *	  The rows that a scan's ways have given, which a later way would find again.
 */
#ifndef ABS_SCAN_GIVEN_H
#define ABS_SCAN_GIVEN_H

#include "storage/host.h"
#include "storage/index.h"

typedef struct AbsGiven
{
	AbsItems rows;	/* packed pointers */
	size_t earlier; /* so many are of earlier ways, and sorted */
	bool forgetful; /* some are missing */
} AbsGiven;

extern void abs_given_change_way(AbsGiven *given);

/*
 * Drops from an array of row pointers those that an earlier way gave, and remembers the rest.
 * "is_last" says that no other source can follow this one.
 */
extern void abs_given_keep_new(AbsGiven *given, AbsHost *host, AbsItems *rows, bool is_last);

#endif
