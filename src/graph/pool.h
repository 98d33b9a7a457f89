/*
 * pool.h
 *	  Pools a search's estimates of a node's key.
 *
 * Several edges lead to most nodes near the query, and their errors are nearly
 * independent.  So the estimates are averaged, each weighted by its precision.  Going by
 * the least of them instead would visit every node that had one lucky estimate.
 *
 * A node has one cell, which another may take from it.  That only loses precision, and
 * costs far less than a table that would have to probe and to grow.
 */
#ifndef ABS_GRAPH_POOL_H
#define ABS_GRAPH_POOL_H

#include "base/idset.h"
#include "space/edges.h"

/* Twice as many would save a long search a twentieth of its visits, and slow a short one. */
#define ABS_POOL_CELLS 4096

typedef struct AbsPoolCell
{
	double key;
	uint32_t weight; /* the upper half of a double, for its range */
	AbsNodeId id;
} AbsPoolCell;

static inline AbsPoolCell *
abs_pool_cell(AbsPoolCell *pool, AbsNodeId id)
{
	return &pool[abs_hash_id(id) % ABS_POOL_CELLS];
}

static inline double
abs_double_from_bits(uint64_t bits)
{
	double value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

static inline uint64_t
abs_bits_of_double(double value)
{
	uint64_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits;
}

/*
 * Replaces each key, less "margin", by the pooled one.  Whose a cell is, is a coin toss, so no
 * branch on it.
 */
static inline __attribute__((always_inline)) void
abs_pool_estimates(AbsPoolCell *pool, const AbsNodeId *ids, int count, double margin,
				   bool has_priors, AbsEstimates *estimates)
{
	for (int i = 0; i < count; i++)
	{
		AbsPoolCell *cell = abs_pool_cell(pool, ids[i]);
		uint64_t own = -(uint64_t) (cell->id == ids[i]);
		uint64_t old_key = abs_bits_of_double(cell->key) & own;
		uint64_t old_weight = (uint64_t) cell->weight << 32 & own;

		if (has_priors)
		{
			old_key |= abs_bits_of_double(estimates->priors[i] - margin) & ~own;
			old_weight |= abs_bits_of_double(estimates->weights[i] * estimates->prior_share) & ~own;
		}

		double before = abs_double_from_bits(old_weight);
		double sum = abs_double_from_bits(old_key) * before;
		double weight = before + estimates->weights[i];
		double key = (sum + (estimates->keys[i] - margin) * estimates->weights[i]) / weight;

		*cell = (AbsPoolCell){key, (uint32_t) (abs_bits_of_double(weight) >> 32), ids[i]};
		estimates->keys[i] = key;
	}
}

#endif
