/*
 * cover.c
 *	  Makes a graph navigable, or finds where it is not.
 *
 * The distances from a block of targets to all members make a matrix, and one
 * look at the rows of a source's neighbours then tells which targets it covers.
 * Distances are in float, with a bound on their relative error.  One that
 * overflows is at least FLT_MAX, and one that is not a number adds an edge.
 */
#include "graph/cover.h"

#include "kernel/kernel.h"

#include <float.h>

#define NOT_A_MEMBER UINT32_MAX
#define MAX_WIDTH 512
#define SCALE_SAMPLE 15

/*
 * Products multiply the relative error by up to this.  They save little in few
 * dimensions, and in very many the margin for that error would cost edges.
 */
#define MAX_CANCELLATION 32
#define MIN_PRODUCT_DIMS 64
#define MAX_PRODUCT_DIMS 2048

/* Enough rows to pay for bringing each panel of columns into the cache. */
#define ROWS_AT_ONCE (8 * ABS_TILE_ROWS)

static uint32_t
place_of(const AbsCover *cover, AbsNodeId id)
{
	return id <= cover->members[cover->count - 1] ? cover->places[id] : NOT_A_MEMBER;
}

/* Copies a node's vector, scaled, to every "stride"th float of "out".  Returns its squared norm. */
static float
load_vector(const AbsCover *cover, AbsNodeId id, float *restrict out, size_t stride)
{
	AbsStore *store = cover->store;
	const AbsCodeFormat *format = &store->codec->format;
	float scale = cover->scale;
	AbsNode node;

	if (!store->open(store, id, 0, ABS_NEED_CODE, &node))
		store->damaged(store, id);

	const float *vector = abs_code_body(format, node.code);

	for (int i = 0; i < format->dims; i++)
	{
		float scaled = vector[i] * scale;

		/* An infinity would seem far from a neighbour that just escaped the overflow. */
		out[i * stride] = fabsf(scaled) <= FLT_MAX ? scaled : NAN;
	}

	double squares = abs_kernel->dot(vector, vector, format->dims) * scale * scale;

	store->close(store);
	return (float) ABS_MIN(squares, FLT_MAX);
}

/* A power of two that brings typical coordinates near 1, so that their squares fit a float. */
static float
choose_scale(AbsCover *cover)
{
	uint32_t sample = ABS_MIN(cover->count, SCALE_SAMPLE);
	AbsEntry largest[SCALE_SAMPLE] = {0};
	int exponent;

	cover->scale = 1;
	if (cover->store->codec->format.metric == ABS_METRIC_COSINE)
		return 1;
	for (uint32_t i = 0; i < sample; i++)
	{
		load_vector(cover, cover->members[(size_t) i * cover->count / sample], cover->rows, 1);
		for (int j = 0; j < cover->store->codec->format.dims; j++)
			largest[i].key = ABS_MAX(largest[i].key, fabsf(cover->rows[j]));
	}
	abs_sort_entries(largest, sample);
	(void) frexp(largest[sample / 2].key, &exponent);
	return ldexpf(1, ABS_MAX(-126, ABS_MIN(-exponent, 126)));
}

void
abs_cover_init(AbsCover *cover, AbsStore *store, const AbsNodeId *members, uint32_t count,
			   bool margin, size_t memory)
{
	AbsHost *host = store->host;
	const AbsCodeFormat *format = &store->codec->format;
	size_t ids = (size_t) members[count - 1] + 1;
	size_t tiles = memory / ((count + (size_t) format->dims) * ABS_TILE_COLUMNS * sizeof(float));
	float rounding = (float) (format->dims + 8) * 0x1p-24F;

	*cover = (AbsCover){.store = store, .members = members, .count = count, .factor = 1};
	cover->width = ABS_MIN(ABS_MAX(tiles, 1) * ABS_TILE_COLUMNS, MAX_WIDTH);
	cover->places = abs_alloc(host, ids, sizeof(uint32_t));
	cover->matrix = abs_alloc(host, count, cover->width * sizeof(float));
	cover->columns = abs_alloc_zero(host, format->dims, cover->width * sizeof(float));
	cover->rows = abs_alloc_zero(host, format->dims, ROWS_AT_ONCE * sizeof(float));
	cover->row_squares = abs_alloc_zero(host, ROWS_AT_ONCE, sizeof(float));
	cover->column_squares = abs_alloc_zero(host, cover->width, sizeof(float));
	cover->nearest = abs_alloc(host, ABS_MAX(count, cover->width), sizeof(float));
	cover->scale = choose_scale(cover);

	memset(cover->places, 0xFF, ids * sizeof(uint32_t));
	for (uint32_t i = 0; i < count; i++)
		cover->places[members[i]] = i;

	/* Both distances are rounded twice: here, and by an operator that may sum in float. */
	if (margin)
	{
		cover->allow_products = format->metric != ABS_METRIC_L1 &&
								format->dims >= MIN_PRODUCT_DIMS &&
								format->dims <= MAX_PRODUCT_DIMS;
		cover->factor = 1 + 2 * rounding * (1 + (cover->allow_products ? MAX_CANCELLATION + 1 : 1));
		cover->floor = format->metric == ABS_METRIC_COSINE ? 8 * rounding : 0x1p-120F;
	}
}

static inline bool
is_covered(const AbsCover *cover, float step, float source)
{
	return step == -INFINITY ||
		   step * cover->factor + cover->floor < (source > FLT_MAX ? FLT_MAX : source);
}

typedef float Tile[ABS_TILE_ROWS][ABS_TILE_COLUMNS];

/* Whether no distance is so small, beside the two squared norms, that products would lose it. */
static bool
survives_cancellation(Tile tile, const float *row_squares, const float *column_squares)
{
	int lost = 0;

	for (int r = 0; r < ABS_TILE_ROWS; r++)
	{
		for (int c = 0; c < ABS_TILE_COLUMNS; c++)
		{
			float squares = row_squares[r] + column_squares[c];

			lost += !(tile[r][c] >= squares / MAX_CANCELLATION) | !(squares < FLT_MAX / 4);
		}
	}
	return lost == 0;
}

/*
 * |a|^2 + |b|^2 - 2 a.b takes half the operations that differences do.  Tiles in
 * a row are alike, so it is tried only if it would have served for the last.
 */
static void
measure_tile(AbsCover *cover, size_t row, size_t column, Tile tile)
{
	const AbsCodeFormat *format = &cover->store->codec->format;
	const float *rows = cover->rows + row * format->dims;
	const float *columns = cover->columns + column * format->dims;
	const float *row_squares = cover->row_squares + row;
	const float *column_squares = cover->column_squares + column;

	if (cover->try_products)
	{
		abs_kernel->tile(rows, columns, format->dims, ABS_TERM_PRODUCT, tile[0]);
		for (int r = 0; r < ABS_TILE_ROWS; r++)
		{
			for (int c = 0; c < ABS_TILE_COLUMNS; c++)
				tile[r][c] = row_squares[r] + column_squares[c] - 2 * tile[r][c];
		}
		if (survives_cancellation(tile, row_squares, column_squares))
			return;
	}
	abs_kernel->tile(rows, columns, format->dims,
					 format->metric == ABS_METRIC_L1 ? ABS_TERM_ABSOLUTE_DIFFERENCE
													 : ABS_TERM_SQUARED_DIFFERENCE,
					 tile[0]);
	cover->try_products =
		cover->allow_products && survives_cancellation(tile, row_squares, column_squares);
}

static void
measure_panel(AbsCover *cover, size_t height, size_t column, float *out, size_t stride)
{
	Tile tile;

	for (size_t r = 0; r < height; r++)
	{
		if (r % ABS_TILE_ROWS == 0)
			measure_tile(cover, r, column, tile);
		memcpy(out + r * stride, tile[r % ABS_TILE_ROWS], sizeof(tile[0]));
	}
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
	const AbsCodeFormat *format = &store->codec->format;
	size_t dims = format->dims;
	size_t stride = abs_round_up(column_count, ABS_TILE_COLUMNS);

	for (uint32_t c = 0; c < column_count; c++)
	{
		size_t lane = c % ABS_TILE_COLUMNS;

		cover->column_squares[c] = load_vector(
			cover, columns[c], cover->columns + (c - lane) * dims + lane, ABS_TILE_COLUMNS);
	}
	for (size_t first = 0; first < row_count; first += ROWS_AT_ONCE)
	{
		size_t height = ABS_MIN(ROWS_AT_ONCE, row_count - first);

		for (size_t r = 0; r < height; r++)
			cover->row_squares[r] = load_vector(cover, rows[first + r], cover->rows + r * dims, 1);
		for (size_t c = 0; c < stride; c += ABS_TILE_COLUMNS)
		{
			store->host->poll();
			measure_panel(cover, height, c, cover->matrix + first * stride + c, stride);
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
