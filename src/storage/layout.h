/*
 * layout.h
 *	  The versions of the format, and what follows from a metapage.
 */
#ifndef ABS_STORAGE_LAYOUT_H
#define ABS_STORAGE_LAYOUT_H

#include "storage/format.h"

/* Defines the setting by which tests choose the version of new indexes. */
extern void abs_layout_settings_init(void);

/* Gives a metapage the version of new indexes, and returns what that has. */
extern AbsAbilities abs_meta_choose_version(AbsMeta *meta);

/* Raises an error unless this release reads the version. */
extern void abs_meta_check_version(const AbsMeta *meta, const char *index_name);

/* For showing to the user. */
extern int abs_meta_version(const AbsMeta *meta);

/* Returns false if the metapage's fields describe no valid index. */
extern bool abs_layout_init(AbsLayout *layout, const AbsMeta *meta, const AbsSpace *space);

/* For pricing an index that does not exist. */
extern void abs_layout_typical(AbsLayout *layout);

#endif
