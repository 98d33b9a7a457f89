/*
 * unpack.h
 *	  The kernel that unpacks digits, written once for any width of register.
 *
 * Before including this, a file defines UNPACK_TARGET as its functions' attributes, and Eights as
 * a vector of uint64_t.  It also defines spread(part, width, first), which fills that with the
 * words that abs_part_word() gives for the eights from "first" on.
 */
#include "kernel/kernel.h"

#define EIGHTS ((int) (sizeof(Eights) / sizeof(uint64_t)))
#define EACH_BYTE 0x0101010101010101U

/* By way of 128, so that no byte borrows. */
#define TO_DIGITS(levels, bits)                                                                    \
	((2 * (levels) + (129 - (1U << (bits))) * EACH_BYTE) ^ 128 * EACH_BYTE)

static inline __attribute__((always_inline)) UNPACK_TARGET void
unpack_of(const uint8_t *packed, int bits, int n, int8_t *digits)
{
	for (; n >= ABS_PACKED_BLOCK; n -= ABS_PACKED_BLOCK, packed += bits * sizeof(uint64_t))
	{
#pragma GCC unroll 4
		for (int first = 0; first < 8; first += EIGHTS, digits += sizeof(Eights))
		{
			const uint8_t *part = packed;
			Eights levels = {0};

#pragma GCC unroll 3
			for (int width = 4; width > 0; width /= 2)
			{
				Eights shifts = {0};

				if (!(bits & width))
					continue;
#pragma GCC unroll 8
				for (int i = 0; i < EIGHTS; i++)
					shifts[i] = abs_part_shift(width, first + i);
				levels = levels << width |
						 (spread(part, width, first) >> shifts & ((1U << width) - 1) * EACH_BYTE);
				part += width * sizeof(uint64_t);
			}
			levels = TO_DIGITS(levels, bits);
			memcpy(digits, &levels, sizeof(levels));
		}
	}
	for (int eight = 0; eight < n / 8; eight++, digits += 8)
	{
		uint64_t word;

		memcpy(&word, packed + abs_part_word(4, eight) * sizeof(word), sizeof(word));
		word = TO_DIGITS(word >> abs_part_shift(4, eight) & 15 * EACH_BYTE, 4);
		memcpy(digits, &word, sizeof(word));
	}
}

static UNPACK_TARGET void
unpack(const uint8_t *packed, int bits, int n, int8_t *digits)
{
	if (bits == 3)
		unpack_of(packed, 3, n, digits);
	else if (bits == 4)
		unpack_of(packed, 4, n, digits);
	else if (bits == 5)
		unpack_of(packed, 5, n, digits);
	else
		unpack_of(packed, 6, n, digits);
}
