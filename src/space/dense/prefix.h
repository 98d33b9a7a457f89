/*
 * prefix.h
 *	  Rough distances between long codes.  These are the gaps of products.h.
 */
#ifndef ABS_DENSE_PREFIX_H
#define ABS_DENSE_PREFIX_H

#include "space/products.h"

extern void *abs_prefixes_new(AbsHost *host, AbsCodec *codec);
extern void abs_prefixes_load(void *context, const AbsCode *node, const char *codes,
							  AbsEntry *candidates, int count);
extern double abs_prefixes_gap(void *context, const AbsEntry *a, const AbsEntry *b);

#endif
