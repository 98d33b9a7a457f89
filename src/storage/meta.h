/*
 * meta.h
 *	  The metapage and the centre: creating an index, and opening one.
 */
#ifndef ABS_STORAGE_META_H
#define ABS_STORAGE_META_H

#include "access/genam.h"

#include "storage/index.h"
#include "storage/layout.h"

extern AbsIndex *abs_index_open(Relation rel);
extern AbsIndex *abs_index_open_for_scan(IndexScanDesc desc);
extern AbsIndex *abs_index_plan(Relation rel, const AbsMeta *meta, const void *centre);
extern void abs_index_create(AbsIndex *index, ForkNumber fork);

/* Enough to estimate costs by.  It reads no page if this backend has opened the index before. */
extern void abs_index_layout(Relation rel, AbsLayout *layout);

extern void abs_meta_refresh(AbsIndex *index);
extern void abs_meta_set_flag(AbsIndex *index, uint32 flag, bool value);

/*
 * The first gives this handle a centre, and the second gives it to everyone else.
 * The caller holds the writers' lock exclusively.
 */
extern void abs_meta_write_centre(AbsIndex *index, const void *centre);
extern void abs_meta_publish_centre(AbsIndex *index);

#endif
