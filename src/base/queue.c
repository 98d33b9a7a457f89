/*
 * queue.c
 *	  A priority queue for entries of which most will never leave it.
 */
#include "base/queue.h"

#define MIN_CAPACITY 512

void
abs_queue_clear(AbsQueue *queue)
{
	memset(queue->occupied, 0, sizeof(queue->occupied));
	memset(queue->heads, 0, sizeof(queue->heads));
	queue->front.count = 0;
	queue->dealt.count = 0;
}

void
abs_queue_grow(AbsQueue *queue, AbsHost *host, size_t extra)
{
	abs_heap_reserve(&queue->dealt, host, ABS_MAX(extra, MIN_CAPACITY));

	/* The host refuses the size that stands for more places than a link can name. */
	size_t places = queue->dealt.capacity <= UINT32_MAX ? queue->dealt.capacity : SIZE_MAX;

	queue->links = abs_resize(host, queue->links, places, sizeof(uint32_t));
}

uint32_t
abs_queue_take_due(AbsQueue *queue, size_t wanted)
{
	const AbsHeap *front = &queue->front;
	size_t word = 0;

	while (queue->occupied[word] == 0)
	{
		if (++word == ABS_QUEUE_BUCKETS / 64)
			return 0;
	}

	size_t bucket = 64 * word + __builtin_ctzll(queue->occupied[word]);
	uint32_t head = queue->heads[bucket];

	if (front->count >= ABS_MAX(wanted, 1) &&
		bucket > abs_queue_bucket(queue, front->entries[0].key))
		return 0;
	queue->heads[bucket] = 0;
	queue->occupied[word] &= queue->occupied[word] - 1;
	return head;
}
