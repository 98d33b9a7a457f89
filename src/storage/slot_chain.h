/*
 * slot_chain.h
 *	  Versions 1 to 3: rows and chains.  node_format.h describes these functions.
 */
#ifndef ABS_STORAGE_SLOT_CHAIN_H
#define ABS_STORAGE_SLOT_CHAIN_H

#include "storage/slot.h"

extern bool abs_slot_read_chain(AbsIndex *index, AbsNodeId owner, AbsChain chain, AbsItems *out,
								AbsHeader *header);
extern int abs_slot_least_rows(AbsIndex *index, AbsNodeId owner);
extern AbsNodeId abs_slot_follow_chain(AbsIndex *index, AbsNodeId owner, AbsChain chain,
									   AbsNodeId from);
extern bool abs_slot_add_item(AbsIndex *index, AbsNodeId owner, AbsChain chain, const void *item,
							  uint32 fingerprint);
extern void abs_slot_drop_rows(AbsEdit *edit, AbsNodeId id, AbsItemTest unwanted, void *context);
extern void abs_slot_drop_edges(AbsIndex *index, AbsNodeId owner, AbsItemTest unwanted,
								void *context);
extern void abs_slot_trim_chain(AbsIndex *index, AbsNodeId owner, AbsChain chain, bool all);

#endif
