/*
 * queue.h
 *	  A priority queue for entries of which most will never leave it.
 *
 * It does not pay to order those as they come.  They are dealt into buckets by the leading
 * bits of their keys, which takes no comparison.  The user moves a bucket to a heap, the
 * "front", when it falls due, and may drop entries on the way.  Once no bucket is due, the
 * front has the least key.  Every entry keeps its memory until the queue is cleared.
 */
#ifndef ABS_QUEUE_H
#define ABS_QUEUE_H

#include "base/heap.h"

/*
 * The buckets reach from a quarter of the first key to four times it.  The ends take the rest,
 * so if that key is unlike the others, the queue is no faster than a heap.
 */
#define ABS_QUEUE_OCTAVE_BITS 7
#define ABS_QUEUE_BUCKETS (4 << ABS_QUEUE_OCTAVE_BITS)

/* A zeroed one is empty. */
typedef struct AbsQueue
{
	AbsHeap front;
	AbsHeap dealt;	 /* unordered.  A "place" in it counts from 1, so that 0 is none */
	uint32_t *links; /* for each of those, the place of the next in its bucket */
	int64_t origin;	 /* the rank of bucket 0 */
	uint64_t occupied[ABS_QUEUE_BUCKETS / 64];
	uint32_t heads[ABS_QUEUE_BUCKETS];
} AbsQueue;

extern void abs_queue_clear(AbsQueue *queue);
extern void abs_queue_grow(AbsQueue *queue, AbsHost *host, size_t extra);

/*
 * Takes the next bucket if it may have the least key, or if the front has fewer entries than
 * wanted.  Returns its first place, or 0.
 */
extern uint32_t abs_queue_take_due(AbsQueue *queue, size_t wanted);

/* Copies up to "most" entries, which are roughly the least, in no order.  Returns how many. */
extern size_t abs_queue_peek(const AbsQueue *queue, AbsEntry *entries, size_t most);

/* Makes room to push "extra" more entries. */
static inline void
abs_queue_reserve(AbsQueue *queue, AbsHost *host, size_t extra)
{
	if (queue->dealt.count + extra > queue->dealt.capacity)
		abs_queue_grow(queue, host, extra);
}

/* Positive numbers order as their bits do.  Negative ones all get the same rank. */
static inline int64_t
abs_queue_rank(double key)
{
	int64_t bits;

	memcpy(&bits, &key, sizeof(bits));
	return ABS_MAX(bits, 0) >> (52 - ABS_QUEUE_OCTAVE_BITS);
}

static inline size_t
abs_queue_bucket(const AbsQueue *queue, double key)
{
	int64_t bucket = abs_queue_rank(key) - queue->origin;

	return (size_t) ABS_MIN(ABS_MAX(bucket, 0), ABS_QUEUE_BUCKETS - 1);
}

static inline void
abs_queue_push(AbsQueue *queue, AbsEntry entry)
{
	size_t index = queue->dealt.count++;

	if (index == 0)
		queue->origin = abs_queue_rank(entry.key) - ABS_QUEUE_BUCKETS / 2;

	size_t bucket = abs_queue_bucket(queue, entry.key);

	queue->dealt.entries[index] = entry;
	queue->links[index] = queue->heads[bucket];
	queue->heads[bucket] = (uint32_t) index + 1;
	queue->occupied[bucket / 64] |= UINT64_C(1) << bucket % 64;
}

/* Returns the entry at a place, and advances that through its bucket. */
static inline AbsEntry
abs_queue_step(const AbsQueue *queue, uint32_t *place)
{
	size_t index = *place - 1;

	*place = queue->links[index];
	return queue->dealt.entries[index];
}

static inline void
abs_queue_push_front(AbsQueue *queue, AbsHost *host, AbsEntry entry)
{
	abs_heap_reserve(&queue->front, host, 1);
	abs_heap_push(&queue->front, entry);
}

#endif
