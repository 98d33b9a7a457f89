/*
 * info.c
 *	  abs_last_scan() and abs_index_info().
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "compat.h"
#include "inspect/inspect.h"
#include "kernel/kernel.h"
#include "options/options.h"
#include "scan/scan.h"
#include "storage/backlog.h"
#include "storage/meta.h"
#include "storage/node.h"

/* The last ones of abs_index_info(), which are NULL if the index has not been calibrated. */
#define CALIBRATION_COLUMNS 4

ABS_SQL_FUNCTION(abs_last_scan)
{
	const AbsScanStats *stats = &abs_last_stats;
	bool none = stats->stop_reason == NULL;
	Datum values[] = {
		Int64GetDatum(stats->distances),  Int64GetDatum(stats->estimates),
		Int64GetDatum(stats->expansions), Int64GetDatum(stats->pages),
		Int64GetDatum(stats->rechecks),	  CStringGetTextDatum(none ? "" : stats->stop_reason),
	};
	bool nulls[lengthof(values)];

	memset(nulls, none, sizeof(nulls));
	return abs_result_row(fcinfo, values, nulls, lengthof(values));
}

typedef struct Census
{
	AbsIndex *index;
	int64 nodes;
	int64 rows;
	int64 dead;
	int64 pending;
	int64 free;
	int64 edges;
	int32 max_degree;
} Census;

static void
count_slot(void *context, AbsNodeId id, const AbsHeader *header)
{
	Census *census = context;

	census->free += header->use == ABS_USE_FREE;
	census->rows += header->rows;
	if (header->use != ABS_USE_NODE || header->layer > 0)
		return;
	if (header->dead)
	{
		census->dead++;
		return;
	}

	AbsStore *store = &census->index->store;
	AbsNode node;

	if (!store->open(store, id, 0, ABS_NEED_EDGES, &node))
		return;

	/* The ring's edge is often one that the node has anyway. */
	int32 degree = node.degree - (node.ids[0] == ABS_NO_NODE);

	for (int i = 1; i < node.degree; i++)
		degree -= node.ids[i] == node.ids[0];
	store->close(store);
	census->nodes++;
	census->pending += node.pending;
	census->edges += degree;
	census->max_degree = Max(census->max_degree, degree);
}

ABS_SQL_FUNCTION(abs_index_info)
{
	AbsInspection inspection;

	abs_inspection_begin(&inspection, PG_GETARG_OID(0), false);
	if (inspection.rel->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		ereport(ERROR,
				(errcode(ERRCODE_WRONG_OBJECT_TYPE),
				 errmsg("index \"%s\" is partitioned", RelationGetRelationName(inspection.rel)),
				 errhint("Name the index of one partition.")));

	AbsIndex *index = abs_index_open(inspection.rel);
	const AbsMeta *meta = &index->meta;
	Census census = {.index = index};

	abs_visit_slots(index, count_slot, &census);
	census.pending += abs_backlog_count(index);
	abs_index_unpin(index);
	abs_inspection_end(&inspection);

	const AbsCalibration *calibration = &meta->calibration;
	Datum ks[ABS_ANCHORS];
	Datum gammas[ABS_ANCHORS];

	for (int i = 0; i < ABS_ANCHORS; i++)
	{
		ks[i] = Int32GetDatum(ABS_ANCHOR_K(i));
		gammas[i] = Float4GetDatum(calibration->gammas[i]);
	}

	Datum values[] = {
		Int32GetDatum(abs_meta_version(meta)),
		CStringGetTextDatum(abs_graph_name(meta->graph)),
		CStringGetTextDatum(index->layout.code.precision),
		Int64GetDatum(census.nodes),
		Int64GetDatum(census.rows),
		Int64GetDatum(census.dead),
		Float8GetDatum((double) census.edges / (double) Max(census.nodes, 1)),
		Int32GetDatum(census.max_degree),
		BoolGetDatum(meta->graph == ABS_GRAPH_NAVIGABLE),
		Int64GetDatum(census.pending),
		Int64GetDatum(census.free),
		Int32GetDatum((int32) abs_meta_dims(meta)),
		Int32GetDatum(meta->m),
		Int32GetDatum(meta->code_bits),
		Int32GetDatum(meta->sketch_bits),
		Int32GetDatum((int32) index->layout.node_bytes),
		Int32GetDatum(meta->entry_layer + 1),
		CStringGetTextDatum(abs_kernel->name),
		Float4GetDatum(calibration->target),
		PointerGetDatum(
			construct_array(ks, ABS_ANCHORS, INT4OID, sizeof(int32), true, TYPALIGN_INT)),
		PointerGetDatum(
			construct_array(gammas, ABS_ANCHORS, FLOAT4OID, sizeof(float4), true, TYPALIGN_INT)),
		Int64GetDatum(calibration->nodes),
	};
	bool nulls[lengthof(values)] = {0};

	memset(nulls + lengthof(values) - CALIBRATION_COLUMNS, calibration->target == 0,
		   CALIBRATION_COLUMNS);
	return abs_result_row(fcinfo, values, nulls, lengthof(values));
}
