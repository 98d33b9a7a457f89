/*
 * alloc.c
 *	  Finds room for slots, and gives it back.
 *
 * The free space map is only a hint, and only says whether a group has room.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/freespace.h"
#include "storage/lmgr.h"
#include "storage/smgr.h"

#include "compat.h"
#include "storage/alloc.h"
#include "storage/stream.h"

#define HAS_ROOM (BLCKSZ / 2)
#define MAX_EXTENSION 1024

/* After a failover the map may name every group wrongly.  One insert corrects only so many. */
#define MOST_TRIES 256

/* Zeroed pages are valid, so this needs no WAL.  The caller holds the extension lock. */
static void
extend_to(AbsIndex *index, uint64 blocks)
{
	index->blocks = RelationGetNumberOfBlocks(index->rel);
	while (index->blocks < blocks)
	{
		CHECK_FOR_INTERRUPTS();
		index->blocks += abs_add_zero_blocks(index->rel, index->blocks,
											 (int) Min(blocks - index->blocks, MAX_EXTENSION));
	}
}

uint32
abs_groups_add(AbsIndex *index, uint32 count)
{
	const AbsLayout *layout = &index->layout;

	LockRelationForExtension(index->rel, ExclusiveLock);

	uint32 first = abs_group_count(index);
	uint64 groups = (uint64) first + count;

	if (groups * layout->per_group >= ABS_NO_NODE ||
		abs_group_block(layout, (uint32) groups) > MaxBlockNumber)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("index \"%s\" cannot hold any more nodes",
							   RelationGetRelationName(index->rel)),
						errhint("Partition the table.")));
	extend_to(index, abs_group_block(layout, (uint32) groups));
	UnlockRelationForExtension(index->rel, ExclusiveLock);
	return first;
}

/* Returns ABS_NO_NODE if the group is full. */
static AbsNodeId
reserve_in(AbsIndex *index, uint32 group, const AbsDraft *draft)
{
	const AbsLayout *layout = &index->layout;
	uint64 block = abs_group_block(layout, group);
	AbsNodeId id = group * layout->per_group;
	AbsNodeId end = id + layout->per_group;
	AbsEdit edit;

	abs_edit_begin_block(&edit, index, block);
	if (abs_is_taken(index, abs_edit_peek_page(&edit, block)))
	{
		abs_edit_end(&edit);
		return ABS_NO_NODE;
	}
	if (PageIsNew(unconstify(char *, abs_edit_peek_page(&edit, block))))
		abs_edit_start_page(&edit, block);

	const char *current = abs_edit_peek_page(&edit, block);

	abs_page_check(index, current, block, ABS_PAGE_SLOTS);

	AbsNodeId unused = id + layout->nodes->used(layout, current);

	while (id < unused && layout->nodes->header(index, current, id).use != ABS_USE_FREE)
		id++;
	if (id < end)
		layout->nodes->put(layout, abs_edit_page(&edit, block), id, draft);
	abs_edit_end(&edit);
	return id < end ? id : ABS_NO_NODE;
}

static AbsNodeId
reserve_anywhere(AbsIndex *index, const AbsDraft *draft)
{
	const AbsLayout *layout = &index->layout;
	BlockNumber block = RelationGetTargetBlock(index->rel);
	AbsNodeId id = ABS_NO_NODE;

	if (block == InvalidBlockNumber)
		block = GetPageWithFreeSpace(index->rel, HAS_ROOM);
	for (;;)
	{
		/* Only vacuum logs the map, so it may name any block. */
		for (int tries = 0; block != InvalidBlockNumber && tries < MOST_TRIES; tries++)
		{
			CHECK_FOR_INTERRUPTS();
			if (block >= layout->first_block && (block - layout->first_block) % layout->span == 0 &&
				(block < index->blocks || block < RelationGetNumberOfBlocks(index->rel)))
				id = reserve_in(index, (block - layout->first_block) / layout->span, draft);
			if (id != ABS_NO_NODE)
			{
				RelationSetTargetBlock(index->rel, block);
				return id;
			}
			block = RecordAndGetPageWithFreeSpace(index->rel, block, 0, HAS_ROOM);
		}

		/* The last group is not in the map until a vacuum, so try it before adding one. */
		uint32 group = abs_group_count(index) - 1;

		id = reserve_in(index, group, draft);
		if (id != ABS_NO_NODE)
		{
			RelationSetTargetBlock(index->rel, (BlockNumber) abs_group_block(layout, group));
			return id;
		}
		block = (BlockNumber) abs_group_block(layout, abs_groups_add(index, 1));
	}
}

AbsNodeId
abs_room_reserve(AbsIndex *index, const AbsDraft *draft)
{
	const AbsLayout *layout = &index->layout;
	AbsNodeId id = reserve_anywhere(index, draft);

	if (draft != NULL && layout->span > 1)
	{
		uint64 block = abs_node_block(layout, id);

		if (block + layout->span > index->blocks)
		{
			LockRelationForExtension(index->rel, ExclusiveLock);
			extend_to(index, block + layout->span);
			UnlockRelationForExtension(index->rel, ExclusiveLock);
		}
		layout->nodes->put_rest(index, id, draft->code);
	}
	return id;
}

void
abs_room_free(AbsIndex *index, AbsNodeId id, AbsUse use)
{
	AbsEdit edit;

	abs_edit_begin(&edit, index, &id, 1, false);

	AbsHeader header = abs_edit_header(&edit, id);

	if (header.use == use)
	{
		header.use = ABS_USE_FREE;
		abs_nodes(index)->set_header(&edit, id, &header);
	}
	abs_edit_end(&edit);
}

void
abs_group_advertise(AbsIndex *index, uint32 group)
{
	RecordPageWithFreeSpace(index->rel, (BlockNumber) abs_group_block(&index->layout, group),
							HAS_ROOM);
}

/* Without the record, a crash or a failover would hide the room from a tidy index for good. */
static void
publish_map(AbsIndex *index)
{
	Relation rel = index->rel;

	FreeSpaceMapVacuum(rel);
	if (RelationNeedsWAL(rel) && smgrexists(RelationGetSmgr(rel), FSM_FORKNUM))
		log_newpage_range(rel, FSM_FORKNUM, 0, RelationGetNumberOfBlocksInFork(rel, FSM_FORKNUM),
						  false);
}

BlockNumber
abs_room_advertise(AbsIndex *index)
{
	const AbsLayout *layout = &index->layout;
	uint32 groups = abs_group_count(index);
	BlockNumber empty = 0;

	abs_stream_begin(index, groups, ABS_STREAM_MAINTENANCE);
	for (uint32 group = 0; group < groups; group++)
	{
		uint32 used;
		const char *page = abs_group_read(index, group, &used);
		uint32 taken = page == NULL ? layout->per_group : 0;

		for (uint32 i = 0; i < used; i++)
			taken += layout->nodes->header(index, page, group * layout->per_group + i).use !=
					 ABS_USE_FREE;
		abs_page_release(index);
		if (taken < layout->per_group)
			abs_group_advertise(index, group);
		if (taken == 0)
			empty += layout->span;
		abs_index_host(index)->poll();
	}
	abs_stream_end(index);
	publish_map(index);
	return empty;
}
