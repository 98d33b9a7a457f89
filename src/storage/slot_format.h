/*
 * slot_format.h
 *	  The node format of versions 1 to 3, in which a slot is one run of bytes.
 */
#ifndef ABS_STORAGE_SLOT_FORMAT_H
#define ABS_STORAGE_SLOT_FORMAT_H

#include "storage/format.h"

extern const AbsNodeFormat abs_slot_format;

#endif
