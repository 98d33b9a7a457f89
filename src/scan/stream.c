/*
 * stream.c
 *	  The nodes of a scan, nearest first: by a walk that widens, or by a sweep.
 *
 * The walk counts nodes, not rows that pass.  It first meets the rule for as
 * many nodes as rows are wanted, and gives out the nodes within the k-th.  If too
 * few of their rows are accepted, it resumes for a larger k, until a sweep
 * would be cheaper.  The k-th node is then never nearer than the last row
 * accepted, so whatever the rule promises about the one holds for the other.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "scan/stream.h"
#include "storage/longest.h"
#include "storage/meta.h"
#include "storage/slot.h"

/* One lucky or unlucky estimate should not end a search. */
#define MIN_SKETCHED_K 4

/* The k best keys of a walk that is lost lie within this factor. */
#define LOST_SPREAD 1.05

/* A widening that falls short is cheaply repeated, and one that goes too far is wasted. */
#define CAUTION 0.7
#define MAX_GROWTH 8

#define MIN_BLURRED 32
#define BLURRED_SHARE 16

/* After this many nodes, the share accepted is trusted to say how many more it will take. */
#define TRUSTED_SAMPLE 200

double
abs_walk_cost(const AbsLayout *layout)
{
	double visits = layout->edges.words > 0 ? 4 : 8;

	return visits / (0.04 + (double) layout->code.coarse_size / 7000);
}

static bool
is_navigable(const AbsStream *stream)
{
	return stream->index->layout.params.kind == ABS_GRAPH_NAVIGABLE;
}

static void
start_sweep(AbsStream *stream, const char *reason, double expected)
{
	abs_sweep_init(&stream->sweep, stream->index, stream->query, &stream->given,
				   stream->query != NULL ? stream->demand->radius : INFINITY,
				   (size_t) Min(expected, PG_INT32_MAX));
	stream->sweeping = true;
	stream->stop_reason = reason;
}

/*
 * Whether the codes cannot tell a good part of the index from the query.  Edges
 * among such nodes are arbitrary, and a sweep costs little more than the walk did.
 */
static bool
is_blind(AbsStream *stream)
{
	const AbsSearch *search = &stream->search;
	AbsIndex *index = stream->index;
	size_t blurred = 0;

	for (size_t i = 0; i < search->found_count; i++)
		blurred += search->found[i].key.low < search->found[i].key.high / 2;
	return blurred > MIN_BLURRED &&
		   blurred * BLURRED_SHARE > (size_t) abs_group_count(index) * index->layout.per_group;
}

static void
run_walk(AbsStream *stream)
{
	static const char *const reasons[] = {
		[ABS_STOP_RULE] = "rule",
		[ABS_STOP_MAX_WIDTH] = "max_beam_width",
		[ABS_STOP_EXHAUSTED] = "exhausted",
	};
	AbsSearch *search = &stream->search;
	AbsStop stop = abs_search_run(search);

	stream->stop_reason = reasons[stop];
	stream->exhausted = stop == ABS_STOP_EXHAUSTED;
	abs_heap_reserve(&stream->waiting, search->store->host, search->found_count - stream->listed);
	for (; stream->listed < search->found_count; stream->listed++)
	{
		const AbsFound *found = &search->found[stream->listed];

		if (!found->dead)
			abs_heap_push(&stream->waiting,
						  (AbsEntry){found->key.low, found->id, (uint32) stream->listed});
	}

	if (is_blind(stream))
		start_sweep(stream, "precision", (double) stream->listed);

	/* Vacuum may have removed a path from under the walk. */
	if (is_navigable(stream))
	{
		uint32 epoch = stream->index->meta.epoch;

		abs_meta_refresh(stream->index);
		if (stream->index->meta.epoch != epoch)
			start_sweep(stream, "vacuum", (double) stream->k);
	}
}

/* A break in the list means that vacuum has freed part of it, and so advanced the epoch. */
static void
add_pending(AbsStream *stream)
{
	AbsIndex *index = stream->index;
	AbsNodeId id = index->meta.pending;

	for (uint64 steps = 0; id != ABS_NO_NODE; steps++)
	{
		CHECK_FOR_INTERRUPTS();
		abs_search_add(&stream->search, id);

		AbsSlot header = abs_slot_header(index, id);

		if (header.kind != ABS_SLOT_NODE ||
			steps > (uint64) index->blocks * index->layout.per_group)
			break;
		id = header.link;
	}
}

static void
start_search(AbsStream *stream, AbsNodeId entry)
{
	const AbsDemand *demand = stream->demand;
	AbsSearch *search = &stream->search;
	size_t k = Max(demand->rows, search->store->sketches != NULL ? MIN_SKETCHED_K : 1);
	bool hiding = ItemPointerIsValid(&demand->without) && demand->without_node != ABS_NO_NODE;

	/* An entry point cannot be hidden, so the search looks for one node more. */
	stream->k = k + (hiding && entry == demand->without_node);

	AbsRule rule = abs_settings_rule(&demand->settings, stream->k, &stream->index->layout);

	abs_search_start(search, is_navigable(stream) ? ABS_SEARCH_CERTAIN : ABS_SEARCH_LIKELY, &rule,
					 0, entry);
	if (hiding && entry != demand->without_node)
		abs_search_hide(search, demand->without_node);
	abs_longest_seed(stream->index, search);
}

/*
 * Greedy routing can end in the wrong one of many clusters, and a bounded walk
 * then fills its beam there.  Seen from outside, a cluster's nodes are all
 * equally far.  On that sign, routes again with a beam, and starts afresh if
 * that leads nearer.
 */
static void
reroute_if_lost(AbsStream *stream)
{
	const AbsMeta *meta = &stream->index->meta;
	AbsSearch *search = &stream->search;
	AbsSearch routing;

	if (meta->entry_layer == 0 || abs_search_run(search) != ABS_STOP_MAX_WIDTH ||
		search->rule.top.worst > LOST_SPREAD * search->rule.first.key)
		return;

	AbsRule rule = abs_rule_wary_beam(search->rule.bound.size, 0);

	abs_search_init(&routing, search->store, stream->query);
	routing.counts = search->counts;
	abs_search_start(&routing, ABS_SEARCH_LINK, &rule, 1,
					 abs_search_descend(&routing, meta->entry, meta->entry_layer, 1));
	abs_search_run(&routing);
	search->counts = routing.counts;

	const AbsFound *nearest = abs_search_nearest(&routing);

	if (nearest != NULL && nearest->key.low * LOST_SPREAD < search->rule.first.key)
		start_search(stream, nearest->link);
}

static void
start_walk(AbsStream *stream)
{
	AbsIndex *index = stream->index;
	AbsSearch *search = &stream->search;

	abs_search_init(search, &index->store, stream->query);
	start_search(stream, abs_search_descend(search, index->meta.entry, index->meta.entry_layer, 0));
	add_pending(stream);
	abs_pause_point("scan-started");
	reroute_if_lost(stream);
	run_walk(stream);
}

void
abs_stream_start(AbsStream *stream, AbsIndex *index, const AbsDemand *demand, const AbsQuery *query)
{
	*stream = (AbsStream){.index = index, .demand = demand, .query = query};
	abs_idset_reserve(&stream->given, abs_index_host(index), 1);
	if (query == NULL || demand->settings.search == ABS_SEARCH_EXACT)
		start_sweep(stream, "exact", (double) demand->rows);
	else
		start_walk(stream);
}

static void
widen(AbsStream *stream, int64 accepted)
{
	AbsIndex *index = stream->index;
	double given = (double) stream->given.count;
	double missing = (double) Max(stream->demand->rows - accepted, 0);
	double projected = given + missing * (given + 0.5) / ((double) accepted + 0.5);
	double least = (double) Max(stream->k + 1 + stream->k / 8, (size_t) stream->demand->rows);
	double k = Max(Min(given + CAUTION * (projected - given), MAX_GROWTH * given), least);
	double slots = (double) abs_group_count(index) * index->layout.per_group;

	if (stream->exhausted)
		start_sweep(stream, "exhausted", projected);
	else if ((given >= TRUSTED_SAMPLE ? Max(projected, k) : k) * abs_walk_cost(&index->layout) >
			 slots)
		start_sweep(stream, "sweep", projected);
	else
	{
		AbsRule rule = abs_settings_rule(&stream->demand->settings, (size_t) k, &index->layout);

		stream->k = rule.k;
		abs_search_widen(&stream->search, &rule);
		run_walk(stream);
	}
}

static AbsRange
values_of(const AbsQuery *query, AbsRange key)
{
	return (AbsRange){abs_query_value(query, key.low), abs_query_value(query, key.high)};
}

static void
give_found(AbsStream *stream, AbsStreamNode *node)
{
	const AbsFound *found = &stream->search.found[abs_heap_pop(&stream->waiting).tag];

	abs_idset_reserve(&stream->given, abs_index_host(stream->index), 1);
	abs_idset_add(&stream->given, found->id);
	*node = (AbsStreamNode){
		.scored = true,
		.id = found->id,
		.row = found->row,
		.certain = values_of(stream->query, abs_query_certain(stream->query, &found->score)),
		.likely_high = abs_query_value(stream->query, found->key.high),
	};
}

/* Returns false if the walk has given way to a sweep. */
static bool
next_by_walk(AbsStream *stream, int64 accepted, double cutoff, AbsStreamNode *node,
			 AbsStreamResult *result)
{
	const AbsDemand *demand = stream->demand;
	bool satisfied = accepted >= demand->rows;

	while (!stream->sweeping)
	{
		double key = stream->waiting.count > 0 ? stream->waiting.entries[0].key : INFINITY;
		double value = key < INFINITY ? abs_query_value(stream->query, key) : INFINITY;
		bool in_reach = key < INFINITY && key <= stream->search.rule.top.worst;

		if (stream->k < (size_t) demand->rows || (!satisfied && !in_reach))
			widen(stream, accepted);
		else if (satisfied && !(value < cutoff))
		{
			*result = ABS_STREAM_ENOUGH;
			return true;
		}
		else if (satisfied || value <= demand->radius)
		{
			give_found(stream, node);
			*result = ABS_STREAM_NODE;
			return true;
		}
		else if (demand->settings.exact_radius)
			start_sweep(stream, "radius", (double) demand->rows);
		else
		{
			stream->stop_reason = "radius";
			*result = ABS_STREAM_END;
			return true;
		}
	}
	return false;
}

/* Reads a node of the sweep again, for its row.  Returns false if it is gone. */
static bool
reread(AbsStream *stream, const AbsEntry *entry, AbsStreamNode *node)
{
	AbsStore *store = &stream->index->store;
	AbsNode view;

	if (!store->open(store, entry->id, 0, ABS_NEED_HEADER, &view))
		return false;
	store->close(store);
	*node = (AbsStreamNode){.id = entry->id, .row = view.row, .order = entry->key};
	return true;
}

/* A row that the scan can see keeps its node alive, so the node must still be there. */
void
abs_stream_score(AbsStream *stream, AbsStreamNode *node)
{
	AbsStore *store = &stream->index->store;
	AbsNode view;
	AbsScore score;

	if (!store->open(store, node->id, 0, ABS_NEED_CODE, &view))
		store->damaged(store, node->id);
	abs_query_score(stream->query, view.code, &score);
	abs_query_refine(stream->query, view.code, &score);
	store->close(store);
	node->certain = values_of(stream->query, abs_query_certain(stream->query, &score));
	node->likely_high = node->certain.high;
	node->scored = true;
}

static AbsStreamResult
next_by_sweep(AbsStream *stream, int64 accepted, double cutoff, AbsStreamNode *node)
{
	bool satisfied = accepted >= stream->demand->rows;
	const AbsEntry *next;

	while ((next = abs_sweep_peek(&stream->sweep)) != NULL)
	{
		AbsEntry entry = *next;

		CHECK_FOR_INTERRUPTS();
		if (satisfied && entry.key >= cutoff)
			return ABS_STREAM_ENOUGH;
		abs_sweep_advance(&stream->sweep);
		if (reread(stream, &entry, node))
			return ABS_STREAM_NODE;
	}
	return ABS_STREAM_END;
}

AbsStreamResult
abs_stream_next(AbsStream *stream, int64 accepted, double cutoff, AbsStreamNode *node)
{
	AbsStreamResult result;

	if (next_by_walk(stream, accepted, cutoff, node, &result))
		return result;
	return next_by_sweep(stream, accepted, cutoff, node);
}
