/*
 * cover.c
 *	  Makes a graph navigable, or finds where it is not.
 *
 * The distances from a block of targets to all members make a matrix, and one
 * look at the rows of a source's neighbours then tells which targets it covers.
 * The space measures them, with a bound on their error.  One that is not a
 * number adds an edge.
 */
#include "graph/cover.h"

#include <float.h>

#define NOT_A_MEMBER UINT32_MAX
#define MAX_WIDTH 512

static uint32_t
place_of(const AbsCover *cover, AbsNodeId id)
{
	return id <= cover->members[cover->count - 1] ? cover->places[id] : NOT_A_MEMBER;
}

/* The caller closes the node. */
static const AbsCode *
open_code(AbsStore *store, AbsNodeId id)
{
	AbsNode node;

	if (!store->open(store, id, 0, ABS_NEED_CODE, &node))
		store->damaged(store, id);
	return node.code;
}

void
abs_cover_init(AbsCover *cover, AbsStore *store, const AbsNodeId *members, uint32_t count,
			   bool margin, size_t memory)
{
	AbsHost *host = store->host;
	const AbsCodeFormat *format = &store->codec->format;
	size_t ids = (size_t) members[count - 1] + 1;
	size_t lists = (ids + 2 * (size_t) count) * sizeof(uint32_t);
	size_t tiles = (memory - ABS_MIN(lists, memory)) /
				   ((count * sizeof(float) + format->vector_size) * ABS_TILE_COLUMNS);

	*cover = (AbsCover){.store = store, .members = members, .count = count};
	cover->width = ABS_MIN(ABS_MAX(tiles, 1) * ABS_TILE_COLUMNS, MAX_WIDTH);
	cover->places = abs_alloc(host, ids, sizeof(uint32_t));
	cover->matrix = abs_alloc(host, count, cover->width * sizeof(float));
	cover->nearest = abs_alloc(host, ABS_MAX(count, cover->width), sizeof(float));
	cover->methods = format->space->matrix;
	cover->measurer = cover->methods->new_matrix(host, format, cover->width, margin);
	cover->factor = cover->measurer->factor;
	cover->floor = cover->measurer->floor;

	size_t samples = ABS_MIN(count, (uint32_t) cover->measurer->samples);

	for (size_t i = 0; i < samples; i++)
	{
		cover->methods->sample(cover->measurer, open_code(store, members[i * count / samples]));
		store->close(store);
	}

	memset(cover->places, 0xFF, ids * sizeof(uint32_t));
	for (uint32_t i = 0; i < count; i++)
		cover->places[members[i]] = i;
}

static inline bool
is_covered(const AbsCover *cover, float step, float source)
{
	return step == -INFINITY ||
		   step * cover->factor + cover->floor < (source > FLT_MAX ? FLT_MAX : source);
}

/*
 * Fills a row of the matrix for each of "rows" with its distances to "columns".
 * Returns the rows' stride.
 */
static size_t
measure(AbsCover *cover, const AbsNodeId *rows, uint32_t row_count, const AbsNodeId *columns,
		uint32_t column_count)
{
	AbsStore *store = cover->store;
	size_t stride = abs_round_up(column_count, ABS_TILE_COLUMNS);

	for (uint32_t c = 0; c < column_count; c++)
	{
		cover->methods->put_column(cover->measurer, c, open_code(store, columns[c]));
		store->close(store);
	}
	for (size_t first = 0; first < row_count; first += ABS_MATRIX_ROWS)
	{
		size_t height = ABS_MIN(ABS_MATRIX_ROWS, row_count - first);

		for (size_t r = 0; r < height; r++)
		{
			cover->methods->put_row(cover->measurer, r, open_code(store, rows[first + r]));
			store->close(store);
		}
		for (size_t c = 0; c < stride; c += ABS_TILE_COLUMNS)
		{
			store->host->poll();
			cover->methods->measure(cover->measurer, height, c, cover->matrix + first * stride + c,
									stride);
		}
	}
	return stride;
}

/* Lists the members that a node has edges to in cover->scratch, tagged with their places. */
static void
list_steps(AbsCover *cover, AbsNodeId id)
{
	AbsStore *store = cover->store;
	AbsHeap *steps = &cover->scratch;
	AbsNode node;

	if (!store->open(store, id, 0, ABS_NEED_EDGES, &node))
		store->damaged(store, id);
	steps->count = 0;
	abs_heap_reserve(steps, store->host, node.degree);
	for (int i = 1; i < node.degree; i++)
	{
		uint32_t place = place_of(cover, node.ids[i]);

		if (place != NOT_A_MEMBER)
			steps->entries[steps->count++] = (AbsEntry){.id = node.ids[i], .tag = place};
	}
	store->close(store);
}

static inline void
lower_to(float *restrict nearest, const float *restrict row, size_t count)
{
	for (size_t i = 0; i < count; i++)
		nearest[i] = row[i] < nearest[i] ? row[i] : nearest[i];
}

/*
 * Lowers cover->nearest by the steps in cover->scratch, as far as it takes to
 * cover each target, and returns how many are left.  The best step for one target
 * serves most of those near it, so few rows need to be read whole.
 */
static uint32_t
apply_steps(AbsCover *cover, const float *own, size_t stride, uint32_t count)
{
	const AbsHeap *steps = &cover->scratch;
	float *nearest = cover->nearest;
	uint32_t open = 0;

	for (uint32_t t = 0; t < count; t++)
		nearest[t] = INFINITY;
	for (uint32_t t = 0; t < count; t++)
	{
		const float *best = NULL;
		float least = INFINITY;

		if (is_covered(cover, nearest[t], own[t]))
			continue;
		for (size_t i = 0; i < steps->count; i++)
		{
			const float *row = cover->matrix + steps->entries[i].tag * stride;

			best = row[t] < least ? row : best;
			least = row[t] < least ? row[t] : least;
		}
		if (is_covered(cover, least, own[t]))
			lower_to(nearest + t, best + t, count - t);
		else
			open++;
	}
	return open;
}

void
abs_cover_targets(AbsCover *cover, const AbsNodeId *targets, uint32_t count)
{
	size_t stride = measure(cover, cover->members, cover->count, targets, count);
	AbsHeap *scratch = &cover->scratch;
	float *nearest = cover->nearest;

	/* A step onto the target itself always counts, even from its twin. */
	for (uint32_t t = 0; t < count; t++)
		cover->matrix[place_of(cover, targets[t]) * stride + t] = -INFINITY;

	for (uint32_t s = 0; s < cover->count; s++)
	{
		const float *own = cover->matrix + s * stride;

		cover->store->host->poll();
		list_steps(cover, cover->members[s]);

		uint32_t open = apply_steps(cover, own, stride, count);

		if (open == 0)
			continue;

		/* Nearest first, since an edge to one target often covers those behind it. */
		scratch->count = 0;
		abs_heap_reserve(scratch, cover->store->host, open);
		for (uint32_t t = 0; t < count; t++)
		{
			if (!is_covered(cover, nearest[t], own[t]) && targets[t] != cover->members[s])
				scratch->entries[scratch->count++] =
					(AbsEntry){own[t] < INFINITY ? own[t] : INFINITY, targets[t], t};
		}
		abs_sort_entries(scratch->entries, scratch->count);
		for (size_t i = 0; i < scratch->count; i++)
		{
			AbsEntry target = scratch->entries[i];

			if (!is_covered(cover, nearest[target.tag], own[target.tag]) &&
				cover->uncovered(cover, cover->members[s], target.id))
				lower_to(nearest, cover->matrix + place_of(cover, target.id) * stride, count);
		}
	}
}

/*
 * Drops from the open targets those that the steps cover, keeping "own", their
 * distances from the source, in line.  Returns how many are left.
 */
static uint32_t
drop_covered(AbsCover *cover, AbsNodeId *open, float *own, uint32_t count, const AbsNodeId *steps,
			 uint32_t step_count)
{
	size_t stride = measure(cover, open, count, steps, step_count);
	uint32_t left = 0;

	for (uint32_t t = 0; t < count; t++)
	{
		bool covered = false;

		for (uint32_t i = 0; i < step_count && !covered; i++)
			covered =
				steps[i] == open[t] || is_covered(cover, cover->matrix[t * stride + i], own[t]);
		if (!covered)
		{
			open[left] = open[t];
			own[left++] = own[t];
		}
	}
	return left;
}

void
abs_cover_source(AbsCover *cover, AbsNodeId source)
{
	AbsHost *host = cover->store->host;
	size_t stride = measure(cover, cover->members, cover->count, &source, 1);
	AbsNodeId *open = abs_alloc(host, cover->count, sizeof(AbsNodeId));
	float *own = cover->nearest;
	uint32_t count = 0;

	for (uint32_t t = 0; t < cover->count; t++)
	{
		open[count] = cover->members[t];
		own[count] = cover->matrix[t * stride];
		count += cover->members[t] != source;
	}

	list_steps(cover, source);
	for (size_t first = 0; first < cover->scratch.count; first += ABS_TILE_COLUMNS)
	{
		AbsNodeId steps[ABS_TILE_COLUMNS];
		uint32_t step_count = ABS_MIN(ABS_TILE_COLUMNS, cover->scratch.count - first);

		for (uint32_t i = 0; i < step_count; i++)
			steps[i] = cover->scratch.entries[first + i].id;
		count = drop_covered(cover, open, own, count, steps, step_count);
	}

	while (count > 0)
	{
		uint32_t closest = 0;

		for (uint32_t t = 1; t < count; t++)
			closest = own[t] < own[closest] ? t : closest;

		AbsNodeId target = open[closest];

		cover->uncovered(cover, source, target);
		count = drop_covered(cover, open, own, count, &target, 1);
	}
	host->release(open);
}
