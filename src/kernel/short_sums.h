/*
 * short_sums.h
 *	  The kernel that scans short codes, written once for any width of register.
 *
 * Before including this, a file defines SHORTS_TARGET as its functions' attributes, and
 * Bytes as a vector of uint8_t that is made of 16-byte *lanes*.  It also defines these,
 * of which the last three work within each lane:
 *
 *	load_lanes(base, stride)	lane l from base + l * stride
 *	zip_low(a, b), zip_high		alternate bytes from those halves of a and b
 *	look_up(table, places)		table[place] for each byte, from a table of 16
 */
#include "kernel/kernel.h"

#include <stddef.h>
#include <string.h>

#define LANE 16
#define CACHE_LINE 64

/* So many rows are taken at once. */
#define BATCH ((int) sizeof(Bytes))

typedef uint16_t Pairs __attribute__((vector_size(sizeof(Bytes))));

/* Four perfect shuffles turn a lane of each of 16 rows into a lane for each of their bytes. */
static inline __attribute__((always_inline)) SHORTS_TARGET void
transpose(Bytes *v)
{
#pragma GCC unroll 4
	for (int round = 0; round < 4; round++)
	{
		Bytes next[LANE];

#pragma GCC unroll 8
		for (size_t i = 0; i < LANE / 2; i++)
		{
			next[2 * i] = zip_low(v[i], v[i + LANE / 2]);
			next[2 * i + 1] = zip_high(v[i], v[i + LANE / 2]);
		}
#pragma GCC unroll 16
		for (int i = 0; i < LANE; i++)
			v[i] = next[i];
	}
}

static inline __attribute__((always_inline)) SHORTS_TARGET Bytes
look_up_halves(const uint8_t *tables, Bytes bytes)
{
	return look_up(tables, bytes & 15) + look_up(tables + LANE, bytes >> 4);
}

/* Two rows' sums share 16 bits.  The second is also kept apart, and gives the first in the end. */
static inline __attribute__((always_inline)) SHORTS_TARGET void
sum_batch(const uint8_t *tables, const uint8_t *signs, size_t size, const uint8_t *ahead,
		  uint16_t *out)
{
	Pairs both = {0};
	Pairs odd = {0};

	for (size_t first = 0; first < size; first += LANE)
	{
		const uint8_t *row = signs + first;
		Bytes v[LANE];

#pragma GCC unroll 16
		for (int i = 0; i < LANE; i++, row += size, ahead += BATCH)
		{
			/* Or the compiler keeps a pointer for each row and lane, most of them on the stack. */
			__asm__("" : "+r"(row));
			v[i] = load_lanes(row, LANE * size);
			if (i * BATCH % CACHE_LINE == 0)
				__builtin_prefetch(ahead, 0, 2);
		}
		transpose(v);
#pragma GCC unroll 8
		for (int i = 0; i < LANE; i += 2, tables += (ptrdiff_t) 2 * ABS_TABLES_PER_BYTE)
		{
			Pairs sums = (Pairs) (look_up_halves(tables, v[i]) +
								  look_up_halves(tables + ABS_TABLES_PER_BYTE, v[i + 1]));

			both += sums;
			odd += sums >> 8;
		}
	}

	Pairs even = both - (odd << 8);

	for (size_t i = 0; i < BATCH / 2; i++)
	{
		out[2 * i] = even[i];
		out[2 * i + 1] = odd[i];
	}
}

static SHORTS_TARGET void
short_sums(const uint8_t *tables, const uint8_t *signs, int words, int n, const uint8_t *ahead,
		   uint16_t *out)
{
	size_t size = words * sizeof(uint64_t);
	uint8_t last[sizeof(uint64_t) * ABS_MAX_SKETCH_WORDS * BATCH];

	for (int first = 0; first < n; first += BATCH, signs += BATCH * size)
	{
		/* A batch that is not full would read beyond the sketches. */
		if (n - first < BATCH)
		{
			size_t left = (n - first) * size;

			signs = memcpy(last, signs, left);
			memset(last + left, 0, BATCH * size - left + words % 2 * sizeof(uint64_t));
		}
		sum_batch(tables, signs, size, ahead + first * size, out + first);
	}
}
