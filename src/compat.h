/*
 * compat.h
 *	  Differences among the supported versions of PostgreSQL.
 */
#ifndef ABS_COMPAT_H
#define ABS_COMPAT_H

#include "access/htup_details.h"
#include "nodes/tidbitmap.h"
#if PG_VERSION_NUM >= 170000
#include "storage/dsm_registry.h"
#else
#include "storage/lwlock.h"
#include "storage/shmem.h"
#endif

#if PG_VERSION_NUM < 150000
#error "abs needs PostgreSQL 15 or later"
#endif

/* An SQL-callable function, with the prototype that compilers ask for. */
#define ABS_SQL_FUNCTION(name)                                                                     \
	PG_FUNCTION_INFO_V1(name);                                                                     \
	Datum name(PG_FUNCTION_ARGS)

#if PG_VERSION_NUM >= 160000
#define abs_relation_locator(rel) ((rel)->rd_locator)
#define abs_relation_number(rel) ((rel)->rd_locator.relNumber)
#define abs_tag_relation_number(tag) ((tag).relNumber)
#define abs_owns_relation(relid, role) object_ownercheck(RelationRelationId, relid, role)
#define abs_owns_schema(schema, role) object_ownercheck(NamespaceRelationId, schema, role)
#define abs_schema_aclcheck(schema, role, mode)                                                    \
	object_aclcheck(NamespaceRelationId, schema, role, mode)
#define abs_guc_malloc(size) guc_malloc(LOG, size)
#define abs_unreported_changes(rel) ((rel)->pgstat_info->counts.changed_tuples)
#define abs_live_rows(stats) ((stats)->live_tuples)
#define abs_for_partition(root, node, rel)                                                         \
	adjust_appendrel_attrs_multilevel(root, node, rel, (rel)->top_parent)
#define abs_tuplesort_getdatum(sort, value, isnull)                                                \
	tuplesort_getdatum(sort, true, false, value, isnull, NULL)

/* Adds up to "count" blocks of zeros from "first" on, and gives the number added. */
#define abs_add_zero_blocks(rel, first, count)                                                     \
	(smgrzeroextend(RelationGetSmgr(rel), MAIN_FORKNUM, first, count, false), count)
#else
#define abs_relation_locator(rel) ((rel)->rd_node)
#define abs_relation_number(rel) ((rel)->rd_node.relNode)
#define abs_tag_relation_number(tag) ((tag).rnode.relNode)
#define abs_owns_relation(relid, role) pg_class_ownercheck(relid, role)
#define abs_owns_schema(schema, role) pg_namespace_ownercheck(schema, role)
#define abs_schema_aclcheck(schema, role, mode) pg_namespace_aclcheck(schema, role, mode)
#define abs_guc_malloc(size) malloc(size)
#define abs_unreported_changes(rel) ((rel)->pgstat_info->t_counts.t_changed_tuples)
#define abs_live_rows(stats) ((stats)->n_live_tuples)
#define abs_for_partition(root, node, rel)                                                         \
	adjust_appendrel_attrs_multilevel(root, node, (rel)->relids, (rel)->top_parent_relids)
#define abs_tuplesort_getdatum(sort, value, isnull)                                                \
	tuplesort_getdatum(sort, true, value, isnull, NULL)
#define abs_add_zero_blocks(rel, first, count)                                                     \
	(smgrextend(RelationGetSmgr(rel), MAIN_FORKNUM, first, (PGAlignedBlock){{0}}.data, false), 1)
#endif

/* A small struct that all backends share, and a table's parameters.  Neither needs preloading. */
#if PG_VERSION_NUM >= 170000
static inline void *
abs_shared_struct(const char *name, size_t size, void (*init)(void *memory))
{
	bool found;

	return GetNamedDSMSegment(name, size, init, &found);
}

#define abs_dshash_parameters(key_size, entry_size, tranche)                                       \
	((dshash_parameters){key_size, entry_size, dshash_memcmp, dshash_memhash, dshash_memcpy,       \
						 tranche})
#else
/* From the room that the server leaves spare for such small things. */
static inline void *
abs_shared_struct(const char *name, size_t size, void (*init)(void *memory))
{
	bool found;

	LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);

	void *memory = ShmemInitStruct(name, size, &found);

	if (!found)
		init(memory);
	LWLockRelease(AddinShmemInitLock);
	return memory;
}

#define abs_dshash_parameters(key_size, entry_size, tranche)                                       \
	((dshash_parameters){key_size, entry_size, dshash_memcmp, dshash_memhash, tranche})
#endif

/* Under old_snapshot_threshold, a page may have lost rows that a scan's snapshot can see. */
#if PG_VERSION_NUM >= 170000
#define abs_test_for_old_snapshot(snapshot, rel, page) ((void) 0)
#else
#define abs_test_for_old_snapshot(snapshot, rel, page) TestForOldSnapshot(snapshot, rel, page)
#endif

/* Gives an index's expressions the search_path that CREATE INDEX gives them. */
#if PG_VERSION_NUM >= 170000
#define abs_restrict_search_path() RestrictSearchPath()
#else
#define abs_restrict_search_path() ((void) 0)
#endif

#if PG_VERSION_NUM >= 180000
#define ABS_EXPLAIN_HEADER "commands/explain_format.h"
#define ABS_EXPLAIN_STATE_HEADER "commands/explain_state.h"
#define abs_vacuum_delay_point() vacuum_delay_point(false)
#define abs_index_beginscan(heap, index, snapshot, instrument, keys, orderbys)                     \
	index_beginscan(heap, index, snapshot, instrument, keys, orderbys)
#define abs_count_index_search(scan)                                                               \
	((scan)->instrument != NULL ? (void) (scan)->instrument->nsearches++ : (void) 0)
#define abs_path_disable(path) ((path)->disabled_nodes++)
#define abs_path_set_disabled_nodes(path, count) ((path)->disabled_nodes = (count))
#define abs_class_members(class, relid)                                                            \
	((int) (relid) < (class)->ec_childmembers_size                                                 \
		 ? list_concat_copy((class)->ec_members, (class)->ec_childmembers[relid])                  \
		 : (class)->ec_members)
#define abs_pathkey_ascends(key) ((key)->pk_cmptype == COMPARE_LT)
#define abs_pathkey_set_ascending(key) ((key)->pk_cmptype = COMPARE_LT)
#define abs_hash_table_create(node, descriptor, ...)                                               \
	BuildTupleHashTable(node, descriptor, &TTSOpsMinimalTuple, __VA_ARGS__)
#define abs_hash_entry_data(table, entry, size) TupleHashEntryGetAdditional(table, entry)
#define abs_is_never_null(descriptor, i)                                                           \
	(TupleDescCompactAttr(descriptor, i)->attnullability == ATTNULLABLE_VALID)
#define abs_path_is_disabled(path) ((path)->disabled_nodes > 0)
#define abs_path_disabled_nodes(path) ((path)->disabled_nodes)
#else
#define ABS_EXPLAIN_HEADER "commands/explain.h"
#define ABS_EXPLAIN_STATE_HEADER "commands/explain.h"
#define abs_vacuum_delay_point() vacuum_delay_point()
#define abs_index_beginscan(heap, index, snapshot, instrument, keys, orderbys)                     \
	index_beginscan(heap, index, snapshot, keys, orderbys)
#define abs_count_index_search(scan) ((void) 0)
#define abs_path_disable(path)                                                                     \
	((path)->startup_cost += disable_cost, (path)->total_cost += disable_cost)
#define abs_path_set_disabled_nodes(path, count) ((void) (count))
#define abs_class_members(class, relid) ((class)->ec_members)
#define abs_pathkey_ascends(key) ((key)->pk_strategy == BTLessStrategyNumber)
#define abs_pathkey_set_ascending(key) ((key)->pk_strategy = BTLessStrategyNumber)
#define abs_hash_table_create(...) BuildTupleHashTableExt(__VA_ARGS__)
#define abs_hash_entry_data(table, entry, size)                                                    \
	((entry)->additional != NULL                                                                   \
		 ? (entry)->additional                                                                     \
		 : ((entry)->additional = MemoryContextAlloc((table)->tablecxt, size)))
#define abs_is_never_null(descriptor, i) (TupleDescAttr(descriptor, i)->attnotnull)
#define abs_path_is_disabled(path) ((path)->total_cost >= disable_cost)
#define abs_path_disabled_nodes(path) floor((path)->startup_cost / disable_cost)
#endif

/* Reads a bitmap's pages in order.  "count" is negative for one whose offsets are not known. */
#if PG_VERSION_NUM >= 180000
typedef TBMPrivateIterator AbsBitmapIterator;
#define abs_bitmap_begin(bitmap) tbm_begin_private_iterate(bitmap)
#define abs_bitmap_end(iterator) tbm_end_private_iterate(iterator)

static inline bool
abs_bitmap_next(AbsBitmapIterator *iterator, BlockNumber *block, OffsetNumber *offsets, int *count)
{
	TBMIterateResult page;

	if (!tbm_private_iterate(iterator, &page))
		return false;
	*block = page.blockno;
	*count = page.lossy ? -1 : tbm_extract_page_tuple(&page, offsets, MaxHeapTuplesPerPage);
	return true;
}
#else
typedef TBMIterator AbsBitmapIterator;
#define abs_bitmap_begin(bitmap) tbm_begin_iterate(bitmap)
#define abs_bitmap_end(iterator) tbm_end_iterate(iterator)

static inline bool
abs_bitmap_next(AbsBitmapIterator *iterator, BlockNumber *block, OffsetNumber *offsets, int *count)
{
	const TBMIterateResult *page = tbm_iterate(iterator);

	if (page == NULL)
		return false;
	*block = page->blockno;
	*count = page->ntuples;
	memcpy(offsets, page->offsets, Max(page->ntuples, 0) * sizeof(OffsetNumber));
	return true;
}
#endif

#endif
