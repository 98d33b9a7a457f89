/*
 * rivals.c
 *	  For the driver: runs a join node's plain plan in turns with its ordered one.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "executor/instrument.h"

#include "executor/rivals.h"

bool
abs_rival_advance(AbsRival *rival)
{
	TupleTableSlot *row = ExecProcNode(rival->plan);

	rival->ended = TupIsNull(row);
	if (!rival->ended)
		abs_held_add(&rival->held, row, ABS_UNKNOWN_BOUNDS);
	return !rival->ended;
}

int64
abs_buffers_touched(void)
{
	return pgBufferUsage.shared_blks_hit + pgBufferUsage.shared_blks_read +
		   pgBufferUsage.local_blks_hit + pgBufferUsage.local_blks_read;
}

/*
 * It can be paused only between rows, so it is not begun until any of those is affordable.  Once it
 * has given one, no side of it is empty, and it will hardly end before its sequential scans do.
 * Merged partitions have no other measure of its cost, so for them it goes on all the same.
 */
static double
least_ns(const AbsJoins *joins)
{
	return joins->relay != NULL && joins->plain.held.rows != NIL ? joins->plain_scan_ns
																 : joins->plain_step_ns;
}

bool
abs_try_plain(AbsJoins *joins, double ns)
{
	while (!joins->plain.ended && !abs_held_is_full(&joins->plain.held) &&
		   Max(joins->plain_spent_ns, least_ns(joins)) < ns)
	{
		int64 before = abs_buffers_touched();

		abs_rival_advance(&joins->plain);
		joins->plain_spent_ns +=
			ABS_JOIN_BUFFER_NS * (double) Max(abs_buffers_touched() - before, 1);
	}
	return joins->plain.ended;
}

bool
abs_ordered_has_lost(AbsJoins *joins)
{
	double spent = (double) (abs_buffers_touched() - joins->first_buffer) -
				   joins->plain_spent_ns / ABS_JOIN_BUFFER_NS;

	joins->lost = joins->lost || spent > joins->filter.plain_pages ||
				  abs_try_plain(joins, spent * ABS_JOIN_BUFFER_NS);
	return joins->lost;
}
