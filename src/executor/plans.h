/*
 * plans.h
 *	  What the planner puts in the plans of the top-k node and the join node.  See scan/README.
 */
#ifndef ABS_EXECUTOR_PLANS_H
#define ABS_EXECUTOR_PLANS_H

#include "catalog/pg_type.h"
#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"

#include "executor/steps.h"
#include "source/request.h"

#define ABS_TOPK_NAME "AbsTopK"
#define ABS_JOIN_NAME "AbsJoin"

/*
 * A top-k node's children are the index scan; the plain plan, if its filter has one; and the
 * plan of a bitmap, if that has matches.  The first two give the same columns.  Those are only
 * Vars and PlaceHolderVars, since setrefs.c makes a column of any of custom_exprs that equals
 * one.  custom_scan_tlist has them, and last the distance.  The plan's own qual is the
 * thresholds, which the index scan usually leaves to it.
 *
 * Its custom_exprs are the indexed value of a row; the limit; the thresholds' operands; and the
 * groups' keys.  Its custom_private has this struct, packed; the thresholds' steps; and the groups.
 *
 * A *limit* is a list of a LIMIT and then any OFFSETs, or is empty for abs.k.
 */
typedef struct AbsTopKPlan
{
	AbsOrder order;
	AbsFilter filter;
	bool all_rows;	  /* none may be left out */
	bool under_join;  /* likewise, unless a join node adopts this one */
	bool needs_ties;  /* rows that tie with the last within the limit matter too */
	bool ends;		  /* the node gives no rows beyond those */
	bool unordered;	  /* it gives in no order some rows, among which are those wanted */
	bool junk_only;	  /* the distance is output, but nothing reads it */
	bool is_branch;	  /* of an Append: a partition, or a part of a UNION ALL */
	bool one_of_many; /* partitions, so it should hold little while it waits */
	bool
		tests_plain; /* its rows too meet the thresholds here, by bounds that spare reading TOAST */
	int leading;	 /* see abs_thresholds_init() */
	int64 rows_read; /* by a LIMIT that the node cannot rely on; zero if there is none */
} AbsTopKPlan;

/*
 * A join node's children are the joins with the top-k nodes outermost; perhaps a plain plan
 * for the same joins; and after that perhaps a loop that finds matches.  Its custom_exprs
 * are the limit and the groups' keys.  Its custom_private has the joins as an AbsFilter, packed,
 * and the groups.
 *
 * The *groups* are an empty list if there are none, or are a join node's.  Otherwise they are this
 * struct, packed; the keys' equality operators; and a packed array of AbsStep.  That is the score
 * by which the groups are sorted, if rows that tie in it must be told apart, or else is empty.
 */
typedef struct AbsGroupPlan
{
	int per_group; /* rows that the query takes */
	AbsOrder order;
	AbsRange distances; /* that the operator can return */
	bool score_rises;
} AbsGroupPlan;

extern const CustomScanMethods abs_topk_scan_methods;
extern const CustomScanMethods abs_join_scan_methods;

/* Makes a node of a struct that has no pointers, so that it can be copied and sent to workers. */
static inline Const *
abs_pack(const void *data, size_t size)
{
	return makeConst(BYTEAOID, -1, InvalidOid, -1,
					 PointerGetDatum(cstring_to_text_with_len(data, (int) size)), false, false);
}

static inline void *
abs_unpack(const Const *packed, void *data)
{
	const Pointer bytes = DatumGetPointer(packed->constvalue);

	return memcpy(data, VARDATA(bytes), VARSIZE(bytes) - VARHDRSZ);
}

#endif
