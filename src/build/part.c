/*
 * part.c
 *	  Builds one part of an index in memory, and writes it.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/shmem.h"
#include "utils/memutils.h"

#include "build/build.h"
#include "builder/order.h"
#include "storage/alloc.h"
#include "storage/meta.h"
#include "write/routing.h"

/* One node in this many is asked whether routing serves it: of all, and of those in clusters. */
#define ROUTING_PROBE_STRIDE 32
#define CLUSTER_PROBE_STRIDE 4

#define MIXING_PRIME UINT64CONST(2654435761)

typedef struct CodeEntry
{
	uint32 place;
	uint32 hash;
	char status;
} CodeEntry;

static AbsCode *
loaded_code(const AbsBuild *build, uint32 place)
{
	return (AbsCode *) (build->graph_block + place * build->index->layout.code.size);
}

static uint32
hash_code(const AbsBuild *build, uint32 place)
{
	return hash_bytes((const unsigned char *) loaded_code(build, place),
					  (int) build->index->layout.code.size);
}

static bool
same_code(const AbsBuild *build, uint32 a, uint32 b)
{
	return memcmp(loaded_code(build, a), loaded_code(build, b), build->index->layout.code.size) ==
		   0;
}

#define SH_PREFIX codes
#define SH_ELEMENT_TYPE CodeEntry
#define SH_KEY_TYPE uint32
#define SH_KEY place
#define SH_HASH_KEY(table, key) hash_code((table)->private_data, key)
#define SH_EQUAL(table, a, b) same_code((table)->private_data, a, b)
#define SH_STORE_HASH
#define SH_GET_HASH(table, entry) ((entry)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

/* The graph's block has room for one code more, into which the last read falls. */
size_t
abs_arena_size(const AbsBuild *build, uint32 capacity)
{
	const AbsLayout *layout = &build->index->layout;

	return add_size(mul_size(capacity, sizeof(AbsRecord) + sizeof(uint32) + sizeof(AbsNodeId)),
					abs_mem_size(&layout->params, &layout->code, capacity + 1));
}

void
abs_arena_attach(AbsBuild *build, char *arena)
{
	uint32 capacity = build->shared->capacity;

	build->arena = arena;
	build->records = (AbsRecord *) arena;
	build->source = (uint32 *) (build->records + capacity);
	build->sequence = build->source + capacity;
	build->graph_block = (char *) (build->sequence + capacity);
}

void
abs_part_attach(AbsBuild *build)
{
	AbsIndex *index = build->index;

	abs_mem_attach(&build->graph, abs_index_host(index), &index->codec, &index->layout.params,
				   build->graph_block, build->shared->homes + build->shared->guests);
}

/* Returns the number of duplicates. */
static uint32
load_part(AbsBuild *build, AbsRecordReader *reader)
{
	AbsBuildShared *shared = build->shared;
	codes_hash *seen = codes_create(CurrentMemoryContext, shared->capacity, build);
	uint32 duplicates = 0;
	uint32 place = 0;
	AbsRecord record;

	shared->homes = 0;
	while (abs_record_read(reader, &record, loaded_code(build, place)))
	{
		bool found = false;

		if (place + duplicates == shared->capacity)
			elog(ERROR, "part of absgraph index is larger than planned");
		if (record.id == ABS_NO_NODE)
		{
			uint32 original = codes_insert(seen, place, &found)->place;

			record.id = found ? original : ABS_NO_NODE;
			shared->homes += !found;
		}
		build->records[found ? shared->capacity - ++duplicates : place++] = record;
	}
	shared->guests = place - shared->homes;
	codes_destroy(seen);
	return duplicates;
}

static void
link_part(AbsBuild *build)
{
	AbsPass pass = ABS_NO_PASS;

	for (;;)
	{
		pass = abs_mem_next_pass(&build->graph, pass, build->source, build->index->meta.seed);
		if (pass.step == ABS_STEP_NONE)
			break;
		abs_run_job(build, (AbsJob){ABS_JOB_STEP, pass.step, pass.layer, pass.from, pass.to});
	}
}

static AbsRecord *
record_of(const AbsBuild *build, AbsNodeId node)
{
	return &build->records[build->source[node]];
}

static bool
is_home(const AbsBuild *build, AbsNodeId node)
{
	return build->source[node] < build->shared->homes;
}

/* Guests stay in the order of loading, which is that of their pages. */
static void
assign_slots(AbsBuild *build)
{
	AbsBuildShared *shared = build->shared;
	uint32 per_group = build->index->layout.per_group;
	uint32 homes = 0;

	shared->first_group = abs_groups_add(build->index, (shared->homes + per_group - 1) / per_group);
	abs_mem_order(&build->graph, 0, build->sequence);
	for (uint32 i = 0; i < build->graph.count; i++)
	{
		AbsNodeId node = build->sequence[i];

		if (is_home(build, node))
		{
			record_of(build, node)->id = shared->first_group * per_group + homes;
			build->sequence[homes++] = node;
		}
	}
	for (AbsNodeId node = 0; node < build->graph.count; node++)
	{
		if (!is_home(build, node))
			build->sequence[build->source[node]] = node;
	}
}

/* Until join_ring(), the part's homes make a ring of their own. */
static void
fill_slot(AbsBuild *build, AbsSlot *slot, uint32 place)
{
	AbsIndex *index = build->index;
	const AbsMemGraph *graph = &build->graph;
	AbsNodeId node = build->sequence[place];
	AbsNodeId next = build->sequence[(place + 1) % build->shared->homes];
	const AbsMemList *list = abs_mem_list(graph, 0, node);
	const AbsCode *code = abs_mem_code(graph, node);

	for (int i = 0; i < abs_mem_degree(list); i++)
	{
		__builtin_prefetch(record_of(build, list->ids[i]));
		abs_prefetch(abs_mem_code(graph, list->ids[i]), Min(index->layout.code.coarse_size, 256));
	}
	abs_node_init(&index->layout, slot, 0, ABS_NO_NODE, code);
	slot->rows[0] = record_of(build, node)->row;
	slot->fingerprint = record_of(build, node)->fingerprint;
	if (next != node)
	{
		slot->degree = 0;
		abs_node_append(index, slot, code, abs_mem_code(graph, next), record_of(build, next)->id);
	}
	for (int i = 0; i < abs_mem_degree(list); i++)
		abs_node_append(index, slot, code, abs_mem_code(graph, list->ids[i]),
						record_of(build, list->ids[i])->id);
}

void
abs_part_write(AbsBuild *build, uint32 group)
{
	AbsIndex *index = build->index;
	const AbsLayout *layout = &index->layout;
	uint32 first = group * layout->per_group;
	uint32 count = Min(layout->per_group, build->shared->homes - first);
	uint64 block = abs_group_block(layout, build->shared->first_group + group);
	Buffer buffer =
		ReadBufferExtended(index->rel, MAIN_FORKNUM, (BlockNumber) block, RBM_ZERO_AND_LOCK, NULL);
	Page page = BufferGetPage(buffer);

	abs_page_init(page, ABS_PAGE_SLOTS, ABS_SLOTS_OFFSET + count * layout->slot_size);
	for (uint32 i = 0; i < count; i++)
		fill_slot(build, (AbsSlot *) (page + abs_slot_offset(layout, i)), first + i);
	MarkBufferDirty(buffer);
	UnlockReleaseBuffer(buffer);

	if (layout->span > 1)
		abs_bytes_write(index, block + 1, abs_mem_code(&build->graph, build->sequence[first]),
						layout->code.size);
}

void
abs_part_merge(AbsBuild *build, AbsLinker *linker, uint32 guest)
{
	const AbsMemGraph *graph = &build->graph;
	AbsNodeId node = build->sequence[build->shared->homes + guest];
	const AbsMemList *list = abs_mem_list(graph, 0, node);

	linker->newcomers.nodes.count = 0;
	for (int i = 0; i < abs_mem_degree(list); i++)
		abs_set_add(linker, &linker->newcomers, record_of(build, list->ids[i])->id, 0,
					abs_mem_code(graph, list->ids[i]));

	const AbsRevision *revision =
		abs_link_revise(linker, record_of(build, node)->id, 0, &linker->newcomers);

	if (revision != NULL)
		abs_node_revise(build->index, revision);
}

/* The first part supplies the entry point.  A later one joins the ring where the first ends. */
static void
join_ring(AbsBuild *build)
{
	AbsIndex *index = build->index;
	AbsNodeId first = record_of(build, build->sequence[0])->id;
	AbsNodeId last = first + build->shared->homes - 1;

	if (index->meta.entry == ABS_NO_NODE)
	{
		AbsEdit edit;

		abs_edit_begin_meta(&edit, index)->entry = first;
		abs_edit_end(&edit);
		abs_meta_refresh(index);
		build->ring_first = first;
	}
	else
	{
		abs_ring_set(index, build->ring_last, first);
		abs_ring_set(index, last, build->ring_first);
	}
	build->ring_last = last;
}

/* Routing a node costs far more than looking at its edges, which hint at a cluster. */
static bool
needs_routing(AbsBuild *build, AbsLinker *linker, AbsNodeId node)
{
	const AbsMemGraph *graph = &build->graph;
	const AbsMemList *list = abs_mem_list(graph, 0, node);
	const AbsCode *code = abs_mem_code(graph, node);
	int degree = abs_mem_degree(list);

	if (degree == 0)
		return false;

	AbsNodeId near = list->ids[Min(ABS_ROUTING_RANK, (degree + 1) / 2) - 1];
	double far = ABS_ROUTING_FACTOR * ABS_ROUTING_FACTOR * abs_mem_distance(graph, node, near);

	if (node % ROUTING_PROBE_STRIDE != 0 &&
		abs_mem_distance(graph, node, list->ids[degree - 1]) <= far)
		return false;
	abs_meta_refresh(build->index);
	abs_query_set_code(&linker->query, code);
	abs_node_code(build->index, abs_route(build->index, linker, 0), linker->own);
	return abs_link_distance(&build->index->codec, code, linker->own) > far;
}

/* A stride that is a large prime mixes the nodes, as insertion wants. */
void
abs_part_promote(AbsBuild *build, AbsLinker *linker, uint32 item)
{
	AbsNodeId node = (AbsNodeId) (item * MIXING_PRIME % build->graph.count);
	const AbsRecord *record = record_of(build, node);
	int top = abs_random_layer(build->index, record->fingerprint);

	if (top > 0 && is_home(build, node))
	{
		abs_meta_refresh(build->index);
		abs_promote(build->index, linker, record->id, abs_mem_code(&build->graph, node), top);
	}
}

void
abs_part_probe(AbsBuild *build, AbsLinker *linker, AbsNodeId node)
{
	if (node % CLUSTER_PROBE_STRIDE == 0 && is_home(build, node) &&
		needs_routing(build, linker, node))
		abs_promote(build->index, linker, record_of(build, node)->id,
					abs_mem_code(&build->graph, node), 1);
}

static void
write_part(AbsBuild *build, uint32 duplicates, BufFile **parts)
{
	AbsIndex *index = build->index;
	const AbsBuildShared *shared = build->shared;
	uint32 per_group = index->layout.per_group;

	assign_slots(build);
	abs_run_job(build,
				(AbsJob){.kind = ABS_JOB_WRITE, .to = (shared->homes + per_group - 1) / per_group});
	abs_run_job(build, (AbsJob){.kind = ABS_JOB_MERGE, .to = shared->guests});
	if (shared->homes == 0)
		return;
	join_ring(build);
	if (abs_has_routing(index))
	{
		abs_run_job(build, (AbsJob){.kind = ABS_JOB_PROMOTE, .to = build->graph.count});
		abs_run_job(build, (AbsJob){.kind = ABS_JOB_PROBE, .to = build->graph.count});
	}

	for (uint32 i = shared->capacity - duplicates; i < shared->capacity; i++)
	{
		const AbsRecord *record = &build->records[i];

		abs_row_add(index, build->records[record->id].id, &record->row, record->fingerprint);
	}
	for (uint32 i = 0; i < shared->homes; i++)
	{
		const AbsRecord *record = record_of(build, build->sequence[i]);

		CHECK_FOR_INTERRUPTS();
		if (record->guest_in != ABS_NO_PART)
			abs_record_write(build, parts[record->guest_in], record,
							 abs_mem_code(&build->graph, build->sequence[i]));
	}
}

void
abs_part_build(AbsBuild *build, AbsRecordReader *reader, BufFile **parts)
{
	AbsIndex *index = build->index;
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph part", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);

	/* A handle of its own, so that all that the part allocates goes with it. */
	build->index = abs_index_open(index->rel);
	build->index->building = true;

	uint32 duplicates = load_part(build, reader);

	if (build->shared->homes + build->shared->guests > 0)
	{
		abs_build_report(ABS_PHASE_LINK, build->linked, build->link_total);
		abs_part_attach(build);
		link_part(build);
		build->linked += build->graph.count + duplicates;
		abs_build_report(ABS_PHASE_WRITE, build->linked, build->link_total);
		write_part(build, duplicates, parts);
	}
	abs_index_unpin(build->index);
	build->index = index;
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
