/*
 * shortcode.c
 *	  The short codes of sparse vectors: a cell for each term, from which an overlap can be bounded.
 *
 * A term's index and sign are hashed to a bucket and a tag, and its level is its size rounded up.
 * A query's term takes every cell with its tag, so a collision only adds to the bound.  If terms
 * are left out of a bucket, its last cell is a *wildcard* with the level of the heaviest, which all
 * the query's terms there take.  That alone is ever discounted.
 *
 * A *size* is a magnitude, but under cosine over the norm, and under L1 its root.  The lesser of
 * two numbers is at most the product of their roots, so L1 is then bounded as L2 is.  The length is
 * the Euclidean norm of the sizes, rounded down, and the gain gives the top level as a share of it.
 */
#include "space/sparse/shortcode.h"

#include "space/sparse/query.h"

#include <stdlib.h>

#define BUCKET_BITS (ABS_BUCKET_CELLS * 16)

#define TAGS (1 << (16 - ABS_LEVEL_BITS))
#define LIGHT_WILDCARD 0
#define HEAVY_WILDCARD 1
#define FIRST_TAG 2

#define GAIN_PARTS 250.0
#define TOP_WEIGHT INT16_MAX

/* No size exceeds this where the step is at its least.  Its square is lost in ABS_SPARSE_UNDERFLOW.
 */
#define LEAST_LENGTH 0x1p-58

/*
 * The terms that are left out are the lightest, and few of them are in any one query.  So for each
 * deviation of the margin, a *light* wildcard counts for a share of what it could, or a larger
 * share of what one term could.  It is light unless a good part of the terms, or of their squares,
 * are left out. Judge these by the benchmark's "kinds" section, and by test_sparse.py for long
 * rows.
 */
#define SHARE_OF_ALL 0.15
#define SHARE_OF_ONE 0.7
#define LIGHT_TERMS 0.6
#define LIGHT_SQUARES 0.25

/* The screen's sums have 16 bits. */
#define SCREEN_SHIFT 5

/* Far more than its floats can lose. */
#define SCREEN_ROUNDING 0x1p-14
#define SCREEN_RUN 32
#define SCREEN_RANGE 0x1p125

_Static_assert(ABS_MAX_BUCKETS *BUCKET_BITS <= ABS_MAX_SKETCH_WORDS * ABS_SKETCH_WORD_BITS,
			   "the cells fit a sketch");
_Static_assert(ABS_SKETCH_GROUP % ABS_CELL_ROWS == 0, "the kernel stays within a block");

typedef struct Bucket
{
	int count;
	uint16_t cells[ABS_BUCKET_CELLS]; /* the highest levels first */
	int wildcard;					  /* its level */
} Bucket;

/* gap >= offset + length * (length * kept - gain * sum * unit) */
typedef struct ShortQuery
{
	AbsShortQuery base;
	const AbsSparseQuery *query;
	const AbsEdgeFormat *format;
	AbsCellWeights weights;
	double offset;
	double kept;
	double unit;
	double slack; /* if the sum is not zero */

	/* The same in float, without the offset and over "scale", which spares most rows the doubles.
	 */
	AbsScreen screen;
	double scale;
} ShortQuery;

/* Buckets fill unevenly, but most rows have fewer terms than there are places. */
int
abs_sparse_short_bits(int places)
{
	int buckets = 1;

	while (buckets < ABS_MAX_BUCKETS && buckets * ABS_BUCKET_CELLS < places)
		buckets *= 2;
	return buckets * BUCKET_BITS;
}

static int
buckets_of(const AbsEdgeFormat *format)
{
	return format->words * ABS_SKETCH_WORD_BITS / BUCKET_BITS;
}

static int
tag_of(uint32_t index, bool is_negative)
{
	uint32_t bits = abs_hash_index(index) >> 8 & 0xFFFF;

	return FIRST_TAG + (int) (bits * (TAGS - FIRST_TAG) >> 16 ^ is_negative);
}

static double
size_of(const AbsCodeFormat *format, double magnitude, double norm)
{
	if (format->metric == ABS_METRIC_SPARSE_COSINE)
		return magnitude / norm;
	return abs_is_taxicab(format) ? sqrt(magnitude) : magnitude;
}

/* From 1, whatever a damaged code makes of the number. */
static int
round_up_to(double number, int most)
{
	return number < most ? (int) ceil(ABS_MAX(number, 1)) : most;
}

/* Returns the level that is left out, or zero. */
static int
leave_out_last(Bucket *bucket)
{
	int level = bucket->cells[--bucket->count] & ABS_TOP_LEVEL;

	bucket->wildcard = ABS_MAX(bucket->wildcard, level);
	return level;
}

static int
add_cell(Bucket *bucket, int tag, int level)
{
	int left_out = 0;

	if (bucket->count == ABS_BUCKET_CELLS)
	{
		if (level <= (bucket->cells[bucket->count - 1] & ABS_TOP_LEVEL))
		{
			bucket->wildcard = ABS_MAX(bucket->wildcard, level);
			return level;
		}
		left_out = leave_out_last(bucket);
	}

	int place = bucket->count++;

	for (; place > 0 && (bucket->cells[place - 1] & ABS_TOP_LEVEL) < level; place--)
		bucket->cells[place] = bucket->cells[place - 1];
	bucket->cells[place] = (uint16_t) (tag << ABS_LEVEL_BITS | level);
	return left_out;
}

/* Sets the length and the gain, and returns the size of one level. */
static double
set_factors(const AbsCodeFormat *format, const AbsSparseCode *code, AbsEdge *out)
{
	float length = (float) ABS_MAX(size_of(format, code->norm, code->norm), LEAST_LENGTH);
	int heaviest = 0;
	uint32_t bits;

	for (int i = 0; i < abs_kept_terms(format, code); i++)
		heaviest = ABS_MAX(heaviest, abs(abs_weights(format, code)[i]));
	memcpy(&bits, &length, sizeof(bits));
	out->length = (uint16_t) (bits >> 16);
	length = abs_from_bfloat16(out->length);

	double top = size_of(format, (heaviest + 0.5) * code->step, code->norm);

	out->gain = (uint8_t) round_up_to(top / length * GAIN_PARTS, UINT8_MAX);
	return length * (out->gain / GAIN_PARTS) / ABS_TOP_LEVEL;
}

static void
make_short_code(AbsCodec *codec, const AbsEdgeFormat *shorts, const AbsCode *opaque, AbsEdge *out)
{
	const AbsCodeFormat *format = &codec->format;
	const AbsSparseCode *code = (const AbsSparseCode *) opaque;
	Bucket buckets[ABS_MAX_BUCKETS] = {0};
	int count = buckets_of(shorts);

	*out = (AbsEdge){.id = out->id};

	double unit = set_factors(format, code, out);
	double rest = size_of(format, code->rest_norm, code->norm) / unit;
	double whole = size_of(format, code->norm, code->norm) / unit;
	double left_out = rest * rest;
	int held = 0;

	for (int i = 0; i < abs_kept_terms(format, code); i++)
	{
		int weight = (int) abs_weights(format, code)[i];
		double size = size_of(format, (abs(weight) + 0.5) * code->step, code->norm);
		int level =
			add_cell(&buckets[abs_bin_of(code->indexes[i]) * count / ABS_BINS],
					 tag_of(code->indexes[i], weight < 0), round_up_to(size / unit, ABS_TOP_LEVEL));

		left_out += level * level;
		held += level == 0;
	}
	for (uint64_t bins = abs_rest_bins(code); bins != 0; bins &= bins - 1)
	{
		Bucket *bucket = &buckets[__builtin_ctzll(bins) * count / ABS_BINS];
		double size = size_of(format, (double) code->rest_weight * code->step, code->norm);

		bucket->wildcard = ABS_MAX(bucket->wildcard, round_up_to(size / unit, ABS_TOP_LEVEL));
	}

	bool is_light = left_out <= LIGHT_SQUARES * whole * whole &&
					code->terms - held <= LIGHT_TERMS * code->terms;
	int tag = is_light ? LIGHT_WILDCARD : HEAVY_WILDCARD;

	for (ptrdiff_t i = 0; i < count; i++)
	{
		Bucket *bucket = &buckets[i];

		if (bucket->wildcard > 0 && bucket->count == ABS_BUCKET_CELLS)
			leave_out_last(bucket);
		if (bucket->wildcard > 0)
			bucket->cells[ABS_BUCKET_CELLS - 1] =
				(uint16_t) (tag << ABS_LEVEL_BITS | bucket->wildcard);
		memcpy(out->sketch + i * BUCKET_BITS / ABS_SKETCH_WORD_BITS, bucket->cells,
			   sizeof(bucket->cells));
	}
}

/* Lists sizes by bucket and tag, which make up an entry's key.  Its id is a term's place. */
static AbsEntry *
sort_terms(AbsHost *host, AbsTerms terms, int buckets)
{
	AbsEntry *sorted = abs_alloc(host, terms.count + 1, sizeof(AbsEntry));

	for (int i = 0; i < terms.count; i++)
	{
		int bucket = abs_bin_of(terms.indexes[i]) * buckets / ABS_BINS;

		sorted[i] = (AbsEntry){.key = bucket * TAGS + tag_of(terms.indexes[i], terms.values[i] < 0),
							   .id = i};
	}
	abs_sort_entries(sorted, terms.count);
	sorted[terms.count].key = INFINITY;
	return sorted;
}

static AbsTagWeight
tag_weight(int tag, double weight)
{
	uint16_t cell = (uint16_t) (tag << ABS_LEVEL_BITS);
	int16_t whole = (int16_t) round_up_to(weight, TOP_WEIGHT);

	return (AbsTagWeight){{cell, cell}, {whole, whole}};
}

/* Returns the size for a weight of 1.  No bucket has more than the sum of all. */
static double
set_weights(AbsHost *host, const AbsSparseQuery *query, double deviations, AbsCellWeights *out)
{
	const AbsCodeFormat *format = &query->codec->base.format;
	AbsTerms terms = query->terms;
	AbsEntry *sorted = sort_terms(host, terms, out->buckets);
	const AbsEntry *next = sorted;
	double step = 0;
	int count = 0;

	for (int i = 0; i < terms.count; i++)
		step += size_of(format, fabsf(terms.values[i]), query->norm) / TOP_WEIGHT;
	out->weights = abs_alloc(host, terms.count + FIRST_TAG * ABS_MAX_BUCKETS, sizeof(AbsTagWeight));
	for (int bucket = 0; bucket < out->buckets; bucket++)
	{
		double all = 0;
		double one = 0;

		while (next->key < (bucket + 1) * TAGS)
		{
			double key = next->key;
			double weight = 0;

			for (; next->key == key; next++)
				weight += size_of(format, fabsf(terms.values[next->id]), query->norm) / step;
			out->weights[count++] = tag_weight((int) key % TAGS, weight);
			all += weight;
			one = ABS_MAX(one, weight);
		}
		if (all > 0)
		{
			double light = ABS_MAX(SHARE_OF_ALL * deviations * all,
								   ABS_MIN(SHARE_OF_ONE * deviations, 1) * one);

			out->weights[count++] = tag_weight(LIGHT_WILDCARD, ABS_MIN(light, all));
			out->weights[count++] = tag_weight(HEAVY_WILDCARD, all);
		}
		out->ends[bucket] = count;
	}
	host->release(sorted);
	abs_tabulate_weights(
		out, abs_alloc_zero(host, ABS_MIN(count + 1, ABS_MOST_TAG_TABLES), sizeof(AbsTagTable)));
	return step;
}

static AbsShortQuery *
prepare(AbsHost *host, const AbsEdgeFormat *shorts, const AbsQuery *base, double deviations,
		double reach)
{
	const AbsSparseQuery *query = (const AbsSparseQuery *) base;
	const AbsCodeFormat *format = &query->codec->base.format;
	ShortQuery *prepared = abs_alloc(host, 1, sizeof(ShortQuery));
	double rounding = 2 * abs_sum_rounding(query->terms.count + ABS_MAX_TERMS);

	*prepared = (ShortQuery){.base = {&abs_sparse_shorts},
							 .query = query,
							 .format = shorts,
							 .weights.buckets = buckets_of(shorts),
							 .offset = format->metric == ABS_METRIC_SPARSE_COSINE,
							 .slack = abs_overlap_slack(query)};
	prepared->unit = set_weights(host, query, deviations, &prepared->weights) * (1 + rounding) /
					 (GAIN_PARTS * ABS_TOP_LEVEL);
	if (format->metric == ABS_METRIC_SPARSE_L2 || abs_is_taxicab(format))
	{
		double length = size_of(format, query->norm, query->norm);

		prepared->kept = 1 - rounding;
		prepared->offset = length * length * prepared->kept - ABS_SPARSE_UNDERFLOW;
		prepared->unit *= 2;
	}
	prepared->scale = format->metric == ABS_METRIC_SPARSE_IP ? query->norm : 1;
	prepared->screen = (AbsScreen){.scale = 1,
								   .kept = (float) (prepared->kept * (1 - SCREEN_ROUNDING)),
								   .unit = (float) (prepared->unit / prepared->scale *
													(1 << SCREEN_SHIFT) * (1 + SCREEN_ROUNDING))};
	return &prepared->base;
}

/* Returns a bit for each row whose key may be at most "most". */
static uint64_t
screen_rows(const ShortQuery *prepared, const AbsShortFactors *factors, const int32_t *sums,
			int count, double most)
{
	double widest = abs_gap_for_key(prepared->query, most) + prepared->slack;
	double limit =
		(widest - prepared->offset + SCREEN_ROUNDING * (fabs(widest) + prepared->offset)) /
		prepared->scale;
	AbsScreen screen = prepared->screen;
	uint16_t narrow[ABS_SHORT_BATCH];
	int32_t all = 0;

	for (int i = 0; i < ABS_SHORT_BATCH; i++)
	{
		int32_t sum = (sums[i] + (1 << SCREEN_SHIFT) - 1) >> SCREEN_SHIFT;

		narrow[i] = (uint16_t) sum;
		all |= sum;
	}
	screen.limit = all <= UINT16_MAX && fabs(limit) < SCREEN_RANGE
					   ? (float) (limit + 1 / SCREEN_RANGE)
					   : INFINITY;

	/* It is far quicker on whole runs.  The centres follow the gains, so it may read beyond those.
	 */
	return abs_kernel->short_screen(&screen, factors, narrow,
									(int) abs_round_up(count, SCREEN_RUN)) &
		   (count < ABS_SHORT_BATCH ? ((uint64_t) 1 << count) - 1 : UINT64_MAX);
}

static uint64_t
estimate(const AbsShortQuery *base, const void *block, const void *next_block, int first, int count,
		 double most, double *keys)
{
	const ShortQuery *prepared = (const ShortQuery *) base;
	const AbsSparseQuery *query = prepared->query;
	const AbsEdgeFormat *format = prepared->format;
	AbsShortFactors factors = {.lengths = abs_edge_halves(block, format->lengths_offset) + first,
							   .gains = (const uint8_t *) block + format->gains_offset + first};
	size_t size = format->words * sizeof(uint64_t);
	int32_t sums[ABS_SHORT_BATCH] = {0};
	uint64_t near = 0;

	abs_prefetch((const char *) next_block + format->ids_offset, format->size - format->ids_offset);
	for (int i = 0; i < count; i += ABS_CELL_ROWS)
	{
		abs_prefetch((const char *) next_block + (first + i) * size, ABS_CELL_ROWS * size);
		query->codec->kernel->weigh(&prepared->weights, abs_edge_halves(block, (first + i) * size),
									sums + i);
	}
	for (uint64_t left = screen_rows(prepared, &factors, sums, count, most); left != 0;
		 left &= left - 1)
	{
		int i = __builtin_ctzll(left);
		double length = abs_from_bfloat16(factors.lengths[i]);
		double gap = prepared->offset + length * (length * prepared->kept -
												  prepared->unit * factors.gains[i] * sums[i]);

		keys[i] = abs_key_for_gap(query, gap - (sums[i] != 0) * prepared->slack);
		near |= (uint64_t) (keys[i] <= most) << i;
	}
	return near;
}

const AbsShortMethods abs_sparse_shorts = {
	.make = make_short_code, .prepare = prepare, .estimate = estimate};
