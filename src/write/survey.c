/*
 * survey.c
 *	  Gives an index the centres that its rows call for, as they come.
 *
 * A code is as good as its centre is near.  An index that was made on an empty table has only
 * the origin, so its first rows become centres themselves, and a sample soon gives it a mean.
 * Later samples notice drift, and tenants in clusters of their own.  No code is made again, so
 * a new centre serves only the rows that come after it, and no reader has to wait.
 */
#include "postgres.h"

#include "base/random.h"
#include "storage/centres.h"
#include "storage/centres_edit.h"
#include "storage/meta.h"
#include "storage/node.h"
#include "write/survey.h"

/* One new node in so many starts a survey.  A cluster needs as many, which few documents have. */
#define SURVEY_NODES 256

/* The first two may be placeholders or outliers. */
#define MOST_FOUNDERS 3

/* Of the newest nodes: so many are drawn, and nearly all must be in a cluster. */
#define RECENT_DRAWS 48
#define RECENT_SHARE 0.8

/* Of all: likewise, for a lesser share; and so many times for each turnover of the nodes. */
#define WHOLE_DRAWS 256
#define WHOLE_SHARE 0.02
#define WHOLE_SURVEYS 8

#define MAX_SURVEY_BYTES (4 * 1024 * 1024)

/* Fewer give a poor mean. */
#define LEAST_MEMBERS 6

/* Slots that are tried for each node wanted. */
#define TRIES_PER_DRAW 4

static bool
learns(const AbsIndex *index)
{
	const AbsCodeFormat *format = &index->layout.code;

	return index->layout.has.more_centres && format->centre_size > 0 && !format->raw &&
		   index->codec->centre_count < ABS_MAX_CENTRES;
}

void
abs_survey_first(AbsIndex *index, const void *vector)
{
	if (!(index->meta.flags & ABS_META_UNSAMPLED) || !learns(index) ||
		index->meta.more_centres >= MOST_FOUNDERS)
		return;

	void *centre = palloc(index->layout.code.centre_size);

	if (index->layout.code.space->centres->found(index->codec, vector, centre))
		abs_centre_add(index, centre, false);
	pfree(centre);
}

static void
act_on(AbsIndex *index, const AbsSurvey *survey)
{
	const AbsCentreMethods *methods = index->layout.code.space->centres;
	void *centre = palloc(index->layout.code.centre_size);
	AbsProposal proposal;

	do
		proposal = survey->count >= survey->least
					   ? methods->propose(abs_index_host(index), index->codec, survey, centre)
					   : ABS_PROPOSE_NONE;
	while (proposal != ABS_PROPOSE_NONE &&
		   abs_centre_add(index, centre, proposal == ABS_PROPOSE_USUAL));
	pfree(centre);
}

/* Of a sample that stands for so many nodes. */
static int
least_members(int count, double share, double nodes)
{
	return Max((int) (count * Min(Max(share, SURVEY_NODES / nodes), 1)), LEAST_MEMBERS);
}

/* It reads as a scan does, one slot from each stretch of the ids. */
static void
survey_slots(AbsIndex *index, AbsNodeId first, uint32 slots, bool is_whole, uint64 seed)
{
	const AbsCodeFormat *format = &index->layout.code;
	AbsStore *store = &index->store;
	int wanted =
		Min(is_whole ? WHOLE_DRAWS : RECENT_DRAWS, MAX_SURVEY_BYTES / (int) format->vector_size);
	int stretches = (int) Min((uint32) wanted, slots);
	char *codes = palloc(stretches * format->size);
	int count = 0;
	int tried = 0;

	for (int i = 0; i < stretches; i++)
	{
		AbsNodeId start = first + (AbsNodeId) ((uint64) i * slots / stretches);
		bool found = false;

		abs_index_host(index)->poll();
		for (int j = 0; j < TRIES_PER_DRAW && !found; j++, tried++)
		{
			AbsNodeId id = start + abs_random_below(&seed, slots / stretches);
			AbsNode node;

			if (abs_header_probe(index, id).use != ABS_USE_NODE ||
				!store->open(store, id, 0, ABS_NEED_CODE, &node))
				continue;
			memcpy(codes + count * format->size, node.code, format->size);
			store->close(store);
			found = !node.dead;
		}
		count += found;
	}

	/* Only now, so that it knows the centre of each code. */
	abs_meta_refresh(index);
	for (int i = 0; i < count; i++)
	{
		if (!abs_code_is_valid(index->codec, (const AbsCode *) (codes + i * format->size)))
			abs_corrupted(index, "A node has no valid code.");
	}
	act_on(index, &(AbsSurvey){.codes = codes,
							   .count = count,
							   .least = is_whole ? least_members(count, WHOLE_SHARE,
																 (double) slots * count / tried + 1)
												 : least_members(count, RECENT_SHARE, INFINITY),
							   .is_whole = is_whole});
	pfree(codes);
}

/* Ids mostly come in order.  Chance decides the rest, which spares the index a counter. */
void
abs_survey_after(AbsIndex *index, AbsNodeId id, const ItemPointerData *row)
{
	if (id % SURVEY_NODES != 0 || !learns(index))
		return;

	uint32 slots = abs_group_count(index) * index->layout.per_group;
	uint64 seed = abs_row_pack(row) << 16 ^ id;

	if (abs_random_below(&seed, slots / (WHOLE_SURVEYS * SURVEY_NODES) + 1) == 0)
		survey_slots(index, 0, slots, true, seed);
	if (learns(index))
		survey_slots(index, id - SURVEY_NODES, SURVEY_NODES, false, seed);
	abs_meta_set_flag(index, ABS_META_UNSAMPLED, false);
}

void
abs_survey_vectors(AbsIndex *index, const char *vectors, int count, double total)
{
	const AbsCodeFormat *format = &index->layout.code;

	for (int i = 0; i < count; i++)
		abs_survey_first(index, vectors + i * format->vector_size);
	if (!learns(index) || total < 2 * SURVEY_NODES)
		return;

	char *codes = palloc(count * format->size);

	for (int i = 0; i < count; i++)
		abs_encode(index->codec, vectors + i * format->vector_size,
				   (AbsCode *) (codes + i * format->size));
	act_on(index, &(AbsSurvey){.codes = codes,
							   .count = count,
							   .least = least_members(count, WHOLE_SHARE, total)});
	pfree(codes);
}
