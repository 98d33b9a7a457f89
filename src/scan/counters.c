/*
 * counters.c
 *	  What each index's scans have done, across all connections.
 *
 * The counters are in a hash table in dynamic shared memory, which needs no
 * preloading, and last until the server stops.  PostgreSQL's own statistics can
 * be extended only from 18 on, and only by a preloaded library.
 *
 * A standby hears of no dropped index, so entries are not removed one by one.
 * Whoever adds an entry looks for dead ones if the table has doubled.
 */
#include "postgres.h"

#include "access/xact.h"
#include "common/hashfn.h"
#include "lib/dshash.h"
#include "miscadmin.h"
#include "port/atomics.h"
#include "storage/lwlock.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "compat.h"
#include "scan/counters.h"

#define NAME "absgraph counters"
#define FIRST_PRUNING 64

typedef struct Shared
{
	LWLock lock; /* for making the table */
	dsa_handle area;
	dshash_table_handle table; /* InvalidDsaPointer until then */
	pg_atomic_uint32 until_pruning;
} Shared;

typedef struct Key
{
	Oid database;
	Oid index;
} Key;

typedef struct Entry
{
	Key key;
	pg_atomic_uint64 counts[ABS_COUNTERS];
	pg_atomic_uint64 unaided;
	AbsAdvice advice; /* changed under the exclusive lock */
} Entry;

static const char *const way_names[ABS_COUNTERS] = {
	[ABS_COUNT_WALKS] = "walk",
	[ABS_COUNT_SHORT_CODES] = "short codes",
	[ABS_COUNT_FILTER_FIRST] = "filter first",
	[ABS_COUNT_SWEEPS] = "sweep",
	[ABS_COUNT_SORTS] = "sort",
};

static Shared *shared = NULL;
static dshash_table *table = NULL;

static void
init_shared(void *memory)
{
	Shared *fresh = memory;

	LWLockInitialize(&fresh->lock, LWLockNewTrancheId());
	fresh->table = InvalidDsaPointer;
	pg_atomic_init_u32(&fresh->until_pruning, FIRST_PRUNING);
}

/* The mapping is pinned last, so that an error before then leaves nothing attached. */
static void
attach(void)
{
	shared = abs_shared_struct(NAME, sizeof(Shared), init_shared);

	dshash_parameters parameters =
		abs_dshash_parameters(sizeof(Key), sizeof(Entry), shared->lock.tranche);
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	dsa_area *area;
	dshash_table *attached;

	LWLockRegisterTranche(shared->lock.tranche, NAME);
	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
	if (DsaPointerIsValid(shared->table))
	{
		area = dsa_attach(shared->area);
		attached = dshash_attach(area, &parameters, shared->table, NULL);
	}
	else
	{
		area = dsa_create(shared->lock.tranche);
		attached = dshash_create(area, &parameters, NULL);
		dsa_pin(area);
		shared->area = dsa_get_handle(area);
		shared->table = dshash_get_hash_table_handle(attached);
	}
	dsa_pin_mapping(area);
	table = attached;
	LWLockRelease(&shared->lock);
	MemoryContextSwitchTo(caller);
}

/* Another database's indexes cannot be seen from here, only whether it is still there. */
static bool
is_dead(const Key *key)
{
	if (key->database == MyDatabaseId)
		return !SearchSysCacheExists1(RELOID, ObjectIdGetDatum(key->index));
	return !SearchSysCacheExists1(DATABASEOID, ObjectIdGetDatum(key->database));
}

/* The catalogs must not be read under the table's locks. */
static void
prune(void)
{
	dshash_seq_status scan;
	const Entry *entry;
	List *keys = NIL;
	uint32 kept = 0;
	ListCell *cell;

	pg_atomic_write_u32(&shared->until_pruning, FIRST_PRUNING);
	dshash_seq_init(&scan, table, false);
	while ((entry = dshash_seq_next(&scan)) != NULL)
		keys = lappend(keys, memcpy(palloc(sizeof(Key)), &entry->key, sizeof(Key)));
	dshash_seq_term(&scan);

	AcceptInvalidationMessages();
	foreach (cell, keys)
	{
		CHECK_FOR_INTERRUPTS();
		if (is_dead(lfirst(cell)))
			dshash_delete_key(table, lfirst(cell));
		else
			kept++;
	}
	list_free_deep(keys);
	pg_atomic_write_u32(&shared->until_pruning, Max(kept, FIRST_PRUNING));
}

/* NULL if there is none.  The caller releases its lock. */
static Entry *
find(Oid index, bool exclusive)
{
	if (table == NULL)
		attach();
	return dshash_find(table, &(Key){MyDatabaseId, index}, exclusive);
}

static Entry *
find_or_add(Oid index, bool exclusive)
{
	Entry *entry = find(index, exclusive);
	bool found;

	if (entry != NULL)
		return entry;

	/* A scan can end in a failed subtransaction, where the catalogs cannot be read. */
	if (IsTransactionState() && pg_atomic_sub_fetch_u32(&shared->until_pruning, 1) == 0)
		prune();
	entry = dshash_find_or_insert(table, &(Key){MyDatabaseId, index}, &found);
	if (!found)
	{
		for (int i = 0; i < ABS_COUNTERS; i++)
			pg_atomic_init_u64(&entry->counts[i], 0);
		pg_atomic_init_u64(&entry->unaided, 0);
		entry->advice = (AbsAdvice){0};
	}
	return entry;
}

uint64
abs_count_scan(Relation index, const AbsScanStats *stats, bool unaided)
{
	Entry *entry = find_or_add(RelationGetRelid(index), false);
	uint64 unaided_scans = unaided ? pg_atomic_add_fetch_u64(&entry->unaided, 1) : 0;

	pg_atomic_fetch_add_u64(&entry->counts[ABS_COUNT_SCANS], 1);
	pg_atomic_fetch_add_u64(&entry->counts[ABS_COUNT_PAGES], stats->pages);
	for (int i = 0; i < ABS_COUNTERS && stats->way != NULL; i++)
	{
		if (way_names[i] != NULL && strcmp(way_names[i], stats->way) == 0)
			pg_atomic_fetch_add_u64(&entry->counts[i], 1);
	}
	dshash_release_lock(table, entry);
	return unaided_scans;
}

void
abs_store_advice(Relation index, const AbsAdvice *advice)
{
	Entry *entry = find_or_add(RelationGetRelid(index), true);

	entry->advice = *advice;
	dshash_release_lock(table, entry);
}

uint32
abs_hash_of_indexes(Relation relation)
{
	uint32 hash = 0;
	ListCell *cell;

	foreach (cell, RelationGetIndexList(relation))
		hash = hash_combine(hash, hash_bytes_uint32(lfirst_oid(cell)));
	return hash;
}

AbsCounts
abs_read_counts(Oid index)
{
	Entry *entry = find(index, false);
	AbsCounts counts = {0};

	if (entry == NULL)
		return counts;
	for (int i = 0; i < ABS_COUNTERS; i++)
		counts.counts[i] = pg_atomic_read_u64(&entry->counts[i]);
	counts.advice = entry->advice;
	dshash_release_lock(table, entry);
	return counts;
}
