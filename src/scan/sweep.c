/*
 * sweep.c
 *	  Exact search: every node, in order of the least distance that it can have.
 *
 * A pass over the index keeps only the nearest nodes, within work_mem.  If more
 * are wanted, another pass keeps those that come next by (key, id); a code never
 * changes, so each pass sees a node under the same key.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "scan/sweep.h"
#include "storage/slot.h"

#define MIN_PASS_SIZE 1024
#define PASS_GROWTH 16

static const AbsEntry the_end = {.key = INFINITY, .id = ABS_NO_NODE};

void
abs_sweep_init(AbsSweep *sweep, AbsIndex *index, const AbsQuery *query, const AbsIdSet *skip,
			   double radius, size_t expected)
{
	*sweep = (AbsSweep){.index = index,
						.query = query,
						.skip = skip,
						.radius = radius,
						.pass_size = Min(expected, MaxAllocSize) * 4};
}

/* Keeps the nearest pass_size nodes, and returns the last of them. */
static AbsEntry
keep_nearest(AbsSweep *sweep)
{
	abs_select_entry(sweep->nearest.entries, sweep->nearest.count, sweep->pass_size - 1);
	sweep->nearest.count = sweep->pass_size;
	return sweep->nearest.entries[sweep->pass_size - 1];
}

static double
least_distance(AbsSweep *sweep, AbsNodeId id, const AbsSlot *slot)
{
	AbsScore score;

	sweep->distances++;
	abs_query_score(sweep->query, abs_slot_code(sweep->index, id, slot), &score);

	AbsRange key = abs_query_certain(sweep->query, &score);

	if (!(key.high - key.low < INFINITY))
		sweep->index->store.damaged(&sweep->index->store, id);
	return abs_query_value(sweep->query, key.low);
}

/*
 * The processor does not foresee a stride that skips the edges.  It drops
 * requests that come many at once, so they are made one slot at a time.
 */
static void
prefetch_code(AbsSweep *sweep, uint32 group, uint32 place)
{
	const AbsLayout *layout = &sweep->index->layout;
	uint64 block = abs_group_block(layout, group);
	size_t offset = ABS_SLOTS_OFFSET + place * layout->slot_size;

	if (layout->span > 1 || layout->edges.words == 0 || sweep->index->strategy != NULL)
		return;
	abs_page_prefetch(sweep->index, block, offset, 1);
	abs_page_prefetch(sweep->index, block, offset + layout->code_offset, layout->code.coarse_size);
}

static void
sweep_group(AbsSweep *sweep, uint32 group, const AbsEntry *ceiling)
{
	AbsIndex *index = sweep->index;
	const AbsLayout *layout = &index->layout;
	uint32 used;
	const char *slots = abs_group_read(index, group, &used);

	abs_heap_reserve(&sweep->nearest, abs_index_host(index), used);
	for (uint32 i = 0; i < used; i++)
	{
		const AbsSlot *slot = (const AbsSlot *) (slots + i * layout->slot_size);
		AbsEntry entry = {.id = group * layout->per_group + i};

		prefetch_code(sweep, group + 1, i);
		abs_slot_check(index, entry.id, slot);
		if (!abs_slot_is_live(slot) || slot->layer > 0)
			continue;
		if (sweep->query != NULL)
			entry.key = least_distance(sweep, entry.id, slot);
		if (entry.key <= sweep->radius && abs_entry_precedes(&entry, ceiling) &&
			(!sweep->started || abs_entry_precedes(&sweep->boundary, &entry)) &&
			!abs_idset_has(sweep->skip, entry.id))
			sweep->nearest.entries[sweep->nearest.count++] = entry;
	}
	abs_page_release(index);
}

static void
make_pass(AbsSweep *sweep)
{
	AbsIndex *index = sweep->index;
	uint32 groups = abs_group_count(index);
	size_t most = Max((size_t) work_mem * 1024 / (2 * sizeof(AbsEntry)), MIN_PASS_SIZE);
	AbsEntry ceiling = the_end;

	sweep->pass_size = Min(Max(sweep->pass_size, MIN_PASS_SIZE), most);
	if (index->blocks > (BlockNumber) NBuffers)
		index->strategy = GetAccessStrategy(BAS_BULKREAD);

	for (uint32 group = 0; group < groups; group++)
	{
		CHECK_FOR_INTERRUPTS();
		sweep_group(sweep, group, &ceiling);
		if (sweep->nearest.count < 2 * sweep->pass_size)
			continue;
		ceiling = keep_nearest(sweep);

		/* With equal keys, no later id can come before the ceiling. */
		if (sweep->query == NULL)
			break;
	}

	if (index->strategy != NULL)
		FreeAccessStrategy(index->strategy);
	index->strategy = NULL;
	abs_heap_build(&sweep->nearest);
	sweep->started = true;
	sweep->boundary = ceiling;
	sweep->pass_size *= PASS_GROWTH;
}

const AbsEntry *
abs_sweep_peek(AbsSweep *sweep)
{
	if (sweep->nearest.count == 0 && (!sweep->started || sweep->boundary.id != the_end.id))
		make_pass(sweep);
	return sweep->nearest.count > 0 ? &sweep->nearest.entries[0] : NULL;
}

void
abs_sweep_advance(AbsSweep *sweep)
{
	AbsStore *store = &sweep->index->store;

	abs_heap_pop(&sweep->nearest);
	if (sweep->nearest.count > 0)
		store->prefetch(store, sweep->nearest.entries[0].id, ABS_NEED_HEADER);
}
