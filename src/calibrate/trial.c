/*
 * trial.c
 *	  Measures recall at a ladder of gammas, and picks the one for a target.
 *
 * A larger gamma all but continues the same search, so one search climbs the ladder.  It ends
 * once it has found all its neighbours, or just above the rung at which the samples so far
 * reach the target.  Its misses there then stand for all higher rungs, which errs low.
 *
 * Queries may come from inside the samples' clusters or from outside, and either may need the
 * larger gamma.  So where there are clusters, both are tried.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "calibrate/cluster.h"
#include "calibrate/trial.h"
#include "calibrate/truth.h"
#include "storage/buffer.h"
#include "storage/meta.h"

/* Rung r has gamma = SCALE * (GROWTH^r - 1), and takes about a third more work than the last. */
#define LADDER_SCALE 0.09
#define LADDER_GROWTH 1.125

/* With this margin of standard errors, nine calibrations in ten reach the target. */
#define MARGIN 1.28

/* The last anchor shows many neighbours, at a great cost, so it takes one sample in so many. */
#define LAST_THINNING 8

/* One sample's misses for one anchor. */
typedef struct Climb
{
	int neighbours; /* zero if it takes no part */
	int rungs;		/* that were tried */
	uint8 misses[ABS_RUNGS];
} Climb;

typedef struct Trial
{
	AbsIndex *index;
	AbsSampleSearch walk;
	double target;
	int k;
	AbsTally *tallies; /* for each rung */
} Trial;

static double
gamma_at(double rung)
{
	return LADDER_SCALE * (pow(LADDER_GROWTH, rung) - 1);
}

/* Too few samples can show no more than that they missed nothing. */
static bool
reaches(const AbsTally *tally, double target)
{
	return tally->misses == 0 || abs_tally_interval(tally, MARGIN).low >= target;
}

/* Returns ABS_RUNGS if there is none. */
static int
first_rung_reaching(const AbsTally *tallies, double target)
{
	int rung = 0;

	while (rung < ABS_RUNGS && !reaches(&tallies[rung], target))
		rung++;
	return rung;
}

/* A neighbour that ties with the last one found is not missed. */
static int
count_misses(const Trial *trial, const AbsSample *sample, int neighbours)
{
	double last = trial->walk.search.rule.top.worst;
	int misses = 0;

	for (int i = 0; i < neighbours; i++)
	{
		AbsEntry neighbour = sample->truth.entries[i];

		misses += neighbour.key < last && !abs_idset_has(&trial->walk.search.seen, neighbour.id);
	}
	return misses;
}

static void
tally_climb(Trial *trial, const Climb *climb, int sign)
{
	for (int rung = 0; rung < ABS_RUNGS && climb->rungs > 0; rung++)
		abs_tally_count(&trial->tallies[rung], climb->neighbours,
						climb->misses[Min(rung, climb->rungs - 1)], sign);
}

/* Replaces what an earlier climb has added to the tallies.  Tries at most so many rungs. */
static void
climb_ladder(Trial *trial, const AbsSample *sample, Climb *climb, int most)
{
	tally_climb(trial, climb, -1);
	climb->rungs = 0;
	if (!abs_sample_start(&trial->walk, trial->index, sample, trial->k))
		return;
	for (int rung = 0; rung < most; rung++)
	{
		AbsTally with_it = trial->tallies[rung];

		abs_sample_search(&trial->walk, trial->index, gamma_at(rung));
		climb->misses[climb->rungs++] = (uint8) count_misses(trial, sample, climb->neighbours);
		if (climb->misses[rung] == 0)
			break;
		abs_tally_count(&with_it, climb->neighbours, climb->misses[rung], 1);
		if (reaches(&with_it, trial->target))
			most = Min(most, rung + 2);
	}
	tally_climb(trial, climb, 1);
}

static void
try_anchor(Trial *trial, const AbsSample *samples, int count, int every)
{
	Climb *climbs = palloc0(count * sizeof(Climb));

	for (int i = 0; i < count; i += every)
	{
		climbs[i].neighbours = (int) Min(samples[i].truth.count, (size_t) trial->k);
		if (climbs[i].neighbours > 0)
			climb_ladder(trial, &samples[i], &climbs[i], ABS_RUNGS);
	}

	/* Later samples may have shown that an earlier one stopped too soon. */
	for (int i = 0; i < count; i += every)
	{
		Climb *climb = &climbs[i];
		int needed = Min(first_rung_reaching(trial->tallies, trial->target) + 1, ABS_RUNGS);

		if (climb->rungs > 0 && climb->rungs < needed && climb->misses[climb->rungs - 1] > 0)
			climb_ladder(trial, &samples[i], climb, needed);
	}
}

static void
add_ladders(AbsLadders *ladders, const AbsLadders *other)
{
	for (int anchor = 0; anchor < ABS_ANCHORS; anchor++)
	{
		for (int rung = 0; rung < ABS_RUNGS; rung++)
			abs_tally_add(&ladders->tallies[anchor][rung], &other->tallies[anchor][rung]);
	}
}

/* "clusters" may be NULL. */
static AbsLadders *
try_nodes(Relation rel, const AbsNodeId *ids, const double *clusters, int count, double target)
{
	AbsSample *samples = palloc(count * sizeof(AbsSample));
	AbsLadders *ladders = palloc0(sizeof(AbsLadders));
	Trial trial = {.index = abs_index_open(rel), .target = target};

	/* The automatic bound goes by the index's size. */
	abs_group_count(trial.index);
	for (int i = 0; i < count; i++)
		abs_sample_init(&samples[i], trial.index, ids[i], clusters != NULL ? clusters[i] : 0,
						ABS_ANCHOR_K(i % LAST_THINNING == 0 ? ABS_ANCHOR_100 : ABS_ANCHOR_10));
	abs_search_init(&trial.walk.search, &trial.index->store, NULL);
	abs_find_truth(trial.index, &trial.walk, samples, count);
	for (int anchor = 0; anchor < ABS_ANCHORS; anchor++)
	{
		trial.k = ABS_ANCHOR_K(anchor);
		trial.tallies = ladders->tallies[anchor];
		try_anchor(&trial, samples, count, anchor == ABS_ANCHOR_100 ? LAST_THINNING : 1);
	}
	abs_index_unpin(trial.index);
	return ladders;
}

void
abs_run_trial(Relation rel, const AbsNodeId *ids, int count, double target, size_t memory,
			  AbsFindings *findings)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph trial", ALLOCSET_DEFAULT_SIZES);
	AbsIndex *index = abs_index_open(rel);
	int fitting = (int) Max(Min(memory / abs_truth_bytes(index), (size_t) count), 1);
	double *clusters = abs_find_clusters(index, ids, count);
	MemoryContext caller = MemoryContextSwitchTo(context);

	for (int first = 0; first < count; first += fitting)
	{
		int taken = Min(count - first, fitting);
		AbsLadders *ladders = try_nodes(rel, ids + first, NULL, taken, target);

		add_ladders(&findings->inside, ladders);
		if (clusters != NULL)
		{
			MemoryContextReset(context);
			ladders = try_nodes(rel, ids + first, clusters + first, taken, target);
		}
		add_ladders(&findings->outside, ladders);
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

void
abs_findings_add(AbsFindings *findings, const AbsFindings *other)
{
	add_ladders(&findings->inside, &other->inside);
	add_ladders(&findings->outside, &other->outside);
}

/* Between two rungs it goes by the logarithm of the misses. */
static bool
least_gamma(const AbsTally *tallies, double target, float *gamma)
{
	int rung = first_rung_reaching(tallies, target);
	double short_by = 0;

	if (rung > 0 && rung < ABS_RUNGS)
	{
		double below = 1 - abs_tally_interval(&tallies[rung - 1], MARGIN).low;
		double above = 1 - abs_tally_interval(&tallies[rung], MARGIN).low;

		if (above < 1 - target)
			short_by = log((1 - target) / above) / log(below / above);
	}
	*gamma = (float) gamma_at(Min(rung, ABS_RUNGS - 1) - short_by);
	return rung < ABS_RUNGS;
}

bool
abs_findings_gamma(const AbsFindings *findings, int anchor, double target, float *gamma)
{
	float inside;
	float outside;
	bool reached = least_gamma(findings->inside.tallies[anchor], target, &inside);

	reached &= least_gamma(findings->outside.tallies[anchor], target, &outside);
	*gamma = Max(inside, outside);
	return reached;
}

double
abs_findings_best_recall(const AbsFindings *findings, int anchor)
{
	return Min(abs_tally_recall(&findings->inside.tallies[anchor][ABS_RUNGS - 1]),
			   abs_tally_recall(&findings->outside.tallies[anchor][ABS_RUNGS - 1]));
}
