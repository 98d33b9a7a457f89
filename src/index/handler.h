/*
 * handler.h
 *	  The absgraph access method.
 */
#ifndef ABS_HANDLER_H
#define ABS_HANDLER_H

#include "utils/relcache.h"

extern bool abs_is_absgraph(Relation rel);

#endif
