/*
 * centres_edit.h
 *	  Gives an index a further centre.
 */
#ifndef ABS_STORAGE_CENTRES_EDIT_H
#define ABS_STORAGE_CENTRES_EDIT_H

#include "storage/index.h"

/*
 * A usual one is for most rows from now on.  Returns false if there is no room, or if another
 * process has added one that the handle did not know of or is adding one now.  It waits for no one.
 */
extern bool abs_centre_add(AbsIndex *index, const void *centre, bool is_usual);

#endif
