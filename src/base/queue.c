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

size_t
abs_queue_peek(const AbsQueue *queue, AbsEntry *entries, size_t most)
{
	size_t count = 0;

	for (; count < ABS_MIN(queue->front.count, most / 2); count++)
		entries[count] = queue->front.entries[count];
	for (size_t bucket = 0; bucket < ABS_QUEUE_BUCKETS && count < most; bucket++)
	{
		for (uint32_t place = queue->heads[bucket]; place != 0 && count < most;)
			entries[count++] = abs_queue_step(queue, &place);
	}
	return count;
}
