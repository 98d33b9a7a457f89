/*
 * survey.c
 *	  Finds, among a sample of an index's codes, where a further centre would pay.
 *
 * The errors of a code and of a short code grow with the vector's distance from its centre.
 * But a pass over short codes does its work once for each centre that it meets in a batch,
 * unless that is too far from the query to matter.  So a centre is either the *usual* one, for
 * the bulk of the rows, or that of a cluster which stands well apart from the rest.
 */
#include "space/dense/survey.h"

#include "space/dense/mean.h"
#include "space/dense/frame.h"

#include <math.h>

/* The share of their squared distances that a cluster's centre may leave its rows, at most. */
#define CLUSTER_KEEPS 0.25

/* Likewise for a new usual centre: at first, and when the last number is about to be used. */
#define USUAL_KEEPS 0.8
#define LAST_USUAL_KEEPS 0.5

/*
 * From a seed, a cluster's members lie within so many times their median squared distance.  Only
 * one for so many members may lie beyond that and within the second factor.
 */
#define MEMBER_FACTOR 2
#define GAP_FACTOR 3
#define MEMBERS_PER_STRAY 4

/* Seeds for each cluster of the least size that the sample could hold. */
#define SEEDS_PER_CLUSTER 2

typedef struct Points
{
	AbsHost *host;
	AbsDenseCodec *codec;
	int count;
	int width;
	float *all;
	double *residuals; /* squared, from the centres that they would be given now */
	AbsEntry *order;
	float *mean;
	float *centre; /* the mean as a vector */
} Points;

static float *
point_at(const Points *points, size_t i)
{
	return points->all + i * points->width;
}

static void
read_points(Points *points, AbsDenseCodec *codec, const AbsSurvey *survey)
{
	for (int i = 0; i < points->count; i++)
	{
		float *point = point_at(points, i);

		points->host->poll();
		abs_code_add(codec, abs_dense_code_at(&codec->base.format, survey->codes, i), true, NULL, 1,
					 point, points->width);
		points->residuals[i] = abs_kernel->l2sq(
			point, abs_centre_point(codec, abs_centre_for_point(codec, point)), points->width);
	}
}

/*
 * Of the first so many in points->order: the median share that a centre at points->mean leaves
 * them.  It is judged as it would be stored, or it might be proposed for ever.
 */
static double
share_kept(Points *points, int count)
{
	if (!abs_codec_unproject(points->codec, points->mean, points->centre))
		return 1;
	abs_codec_project(points->codec, points->centre, 1, 0, points->mean);
	for (int i = 0; i < count; i++)
	{
		AbsEntry *entry = &points->order[i];
		double residual = points->residuals[entry->id];
		double left = abs_kernel->l2sq(point_at(points, entry->id), points->mean, points->width);

		entry->key = left < residual ? left / residual : 1;
	}
	abs_select_entry(points->order, count, count / 2);
	return points->order[count / 2].key;
}

static int
count_within(const Points *points, double distance)
{
	int count = 0;

	while (count < points->count && points->order[count].key <= distance)
		count++;
	return count;
}

/* If the seed is in a cluster that is worth a centre, leaves that in points->centre. */
static bool
find_cluster(Points *points, int seed, int least)
{
	points->host->poll();
	for (int i = 0; i < points->count; i++)
		points->order[i] = (AbsEntry){
			.key = abs_kernel->l2sq(point_at(points, i), point_at(points, seed), points->width),
			.id = i};
	abs_sort_entries(points->order, points->count);

	/* Two members are twice as far from each other as from their mean, in squares. */
	int near = count_within(points, 2 * CLUSTER_KEEPS * points->residuals[seed]);
	double median = points->order[near / 2].key;
	int members = count_within(points, MEMBER_FACTOR * median);
	int strays = count_within(points, GAP_FACTOR * median) - members;

	if (members < least || strays * MEMBERS_PER_STRAY > members)
		return false;
	memset(points->mean, 0, points->width * sizeof(float));
	for (int i = 0; i < members; i++)
	{
		for (int j = 0; j < points->width; j++)
			points->mean[j] += point_at(points, points->order[i].id)[j] / (float) members;
	}
	return share_kept(points, members) <= CLUSTER_KEEPS;
}

static bool
find_usual(Points *points, int centres)
{
	abs_find_centre(points->host, points->all, points->count, points->width, points->mean);
	for (int i = 0; i < points->count; i++)
		points->order[i].id = i;
	return share_kept(points, points->count) <=
		   USUAL_KEEPS + (LAST_USUAL_KEEPS - USUAL_KEEPS) * centres / ABS_MAX_CENTRES;
}

AbsProposal
abs_dense_propose(AbsHost *host, AbsCodec *base, const AbsSurvey *survey, void *centre)
{
	AbsDenseCodec *codec = (AbsDenseCodec *) base;
	int count = survey->count;
	int width = base->format.coordinates;
	int seeds = ABS_MIN(SEEDS_PER_CLUSTER * count / survey->least, count);
	AbsProposal proposal = ABS_PROPOSE_NONE;
	Points points = {.host = host,
					 .codec = codec,
					 .centre = centre,
					 .count = count,
					 .width = width,
					 .all = abs_alloc(host, count + 1, width * sizeof(float)),
					 .residuals = abs_alloc(host, count, sizeof(double)),
					 .order = abs_alloc(host, count, sizeof(AbsEntry))};

	points.mean = point_at(&points, count);
	read_points(&points, codec, survey);
	if (survey->is_whole && find_usual(&points, base->centre_count))
		proposal = ABS_PROPOSE_USUAL;
	for (int i = 0; i < seeds && proposal == ABS_PROPOSE_NONE; i++)
	{
		if (find_cluster(&points, i * count / seeds, survey->least))
			proposal = ABS_PROPOSE_CLUSTER;
	}
	host->release(points.order);
	host->release(points.residuals);
	host->release(points.all);
	return proposal;
}
