/*
 * passes.c
 *	  Gives entries in order, from passes over a source too large to hold.
 *
 * A pass keeps only the nearest entries, within work_mem.  If more are wanted,
 * another and larger pass keeps those that come next.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "source/passes.h"

#define MIN_PASS_SIZE 256
#define PASS_GROWTH 16

/* The median of so many entries is near enough to that of all. */
#define SAMPLE_SIZE 63

static const AbsEntry the_start = {.key = -INFINITY};
static const AbsEntry the_end = {.key = INFINITY};

static size_t
within_memory(const AbsPasses *passes, double size)
{
	/* A pass holds up to twice its size, and sorting by id takes as much again. */
	double most = (double) work_mem * 1024 / ((passes->by_id ? 4 : 2) * sizeof(AbsEntry));

	return (size_t) Max(Min(size, most), MIN_PASS_SIZE);
}

void
abs_passes_init(AbsPasses *passes, AbsHost *host, void (*make_pass)(void *context), void *context,
				double expected, bool by_id)
{
	*passes = (AbsPasses){.host = host,
						  .make_pass = make_pass,
						  .context = context,
						  .by_id = by_id,
						  .floor = the_start};
	passes->size = within_memory(passes, expected);
}

/* Lowers the ceiling so as to drop about half of the entries. */
static void
thin_out(AbsPasses *passes)
{
	AbsHeap *nearest = &passes->nearest;
	AbsEntry sample[SAMPLE_SIZE];
	size_t kept = 0;

	for (size_t i = 0; i < SAMPLE_SIZE; i++)
		sample[i] = nearest->entries[i * nearest->count / SAMPLE_SIZE];
	abs_select_entry(sample, SAMPLE_SIZE, SAMPLE_SIZE / 2);

	AbsEntry ceiling = sample[SAMPLE_SIZE / 2];

	for (size_t i = 0; i < nearest->count; i++)
	{
		AbsEntry entry = nearest->entries[i];

		nearest->entries[kept] = entry;
		kept += !abs_entry_precedes(&ceiling, &entry);
	}
	nearest->count = kept;
	passes->ceiling = ceiling;
}

void
abs_passes_offer(AbsPasses *passes, AbsEntry entry)
{
	AbsHeap *nearest = &passes->nearest;

	if (!abs_entry_precedes(&entry, &passes->ceiling) ||
		!abs_entry_precedes(&passes->floor, &entry))
		return;
	abs_heap_reserve(nearest, passes->host, 1);
	nearest->entries[nearest->count++] = entry;
	if (nearest->count >= 2 * passes->size)
		thin_out(passes);
}

bool
abs_passes_are_full(const AbsPasses *passes)
{
	return passes->ceiling.key < the_end.key;
}

/* A radix sort, since a comparison of ids is a branch that the processor cannot foresee. */
static void
sort_by_id(AbsEntry *entries, size_t count, AbsHost *host)
{
	AbsEntry *spare = abs_alloc(host, count, sizeof(AbsEntry));
	AbsEntry *from = entries;
	AbsEntry *to = spare;
	uint64 bits = 0;

	for (size_t i = 0; i < count; i++)
		bits |= entries[i].id;
	for (int shift = 0; bits >> shift != 0; shift += BITS_PER_BYTE)
	{
		size_t ends[PG_UINT8_MAX + 1] = {0};
		AbsEntry *sorted = to;

		CHECK_FOR_INTERRUPTS();
		for (size_t i = 0; i < count; i++)
			ends[(uint8) (~from[i].id >> shift)]++;
		for (int digit = 1; digit <= PG_UINT8_MAX; digit++)
			ends[digit] += ends[digit - 1];
		for (size_t i = count; i-- > 0;)
			to[--ends[(uint8) (~from[i].id >> shift)]] = from[i];
		to = from;
		from = sorted;
	}
	if (from != entries)
		memcpy(entries, from, count * sizeof(AbsEntry));
	host->release(spare);
}

static void
arrange(AbsPasses *passes)
{
	AbsEntry *entries = passes->nearest.entries;
	size_t count = passes->nearest.count;
	size_t least = 0;

	if (!passes->by_id || count < 2)
	{
		abs_heap_build(&passes->nearest);
		return;
	}
	for (size_t i = 1; i < count; i++)
		least = entries[i].key < entries[least].key ? i : least;

	AbsEntry first = entries[least];

	entries[least] = entries[0];
	entries[0] = first;
	sort_by_id(entries + 1, count - 1, passes->host);
}

const AbsEntry *
abs_passes_peek(AbsPasses *passes)
{
	if (passes->nearest.count == 0 && !passes->done)
	{
		passes->ceiling = the_end;
		passes->make_pass(passes->context);
		arrange(passes);
		passes->done = !abs_passes_are_full(passes);
		passes->floor = passes->ceiling;
		passes->size = within_memory(passes, (double) passes->size * PASS_GROWTH);
	}
	return passes->nearest.count > 0 ? &passes->nearest.entries[0] : NULL;
}
