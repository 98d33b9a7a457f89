/*
 * avx512_emulated.h
 *	  Compiles the AVX-512 kernels against SIMDe, as abs_kernel_avx512_emulated.
 *
 * The intrinsics that SIMDe 0.7 lacks are defined here, lane by lane.
 */
#ifndef ABS_AVX512_EMULATED_H
#define ABS_AVX512_EMULATED_H

#include <math.h>

#define SIMDE_NO_NATIVE
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

#include "kernel/kernel.h"

#define __mmask8 simde__mmask8
#define __mmask16 simde__mmask16
#define __mmask32 simde__mmask32
#define __mmask64 simde__mmask64

/* SIMDe 0.7 gives this alias the wrong number of parameters. */
#undef _mm512_madd_epi16
#define _mm512_madd_epi16 simde_mm512_madd_epi16

/* Evaluates "value" for each lane i, in which "in" is the operand as an array. */
#define MAP_LANES(operand, In, Vector, Out, value)                                                 \
	({                                                                                             \
		__auto_type source = (operand);                                                            \
		In in[sizeof(source) / sizeof(In)];                                                        \
		Out lanes[sizeof(Vector) / sizeof(Out)];                                                   \
		Vector mapped;                                                                             \
                                                                                                   \
		memcpy(in, &source, sizeof(source));                                                       \
		for (size_t i = 0; i < sizeof(Vector) / sizeof(Out); i++)                                  \
			lanes[i] = (Out) (value);                                                              \
		memcpy(&mapped, lanes, sizeof(mapped));                                                    \
		mapped;                                                                                    \
	})

#define REDUCE_LANES(operand, Lane, combined)                                                      \
	({                                                                                             \
		__auto_type reduced = (operand);                                                           \
		Lane each[sizeof(reduced) / sizeof(Lane)];                                                 \
                                                                                                   \
		memcpy(each, &reduced, sizeof(reduced));                                                   \
		for (size_t i = 1; i < sizeof(reduced) / sizeof(Lane); i++)                                \
			each[0] = (combined);                                                                  \
		each[0];                                                                                   \
	})

/* Like the instruction, this does not touch the memory of a lane that is masked off. */
#define MASKED_LOAD(mask, address, Vector, Lane)                                                   \
	({                                                                                             \
		const Lane *memory = (address);                                                            \
                                                                                                   \
		MAP_LANES((uint64_t) (mask), uint64_t, Vector, Lane, (in[0] >> i & 1) ? memory[i] : 0);    \
	})

#ifndef _mm256_maskz_loadu_ps
#define _mm256_maskz_loadu_ps(mask, p) MASKED_LOAD(mask, p, __m256, float)
#endif
#ifndef _mm512_maskz_loadu_epi8
#define _mm512_maskz_loadu_epi8(mask, p) MASKED_LOAD(mask, p, __m512i, int8_t)
#endif
#ifndef _mm512_maskz_loadu_epi32
#define _mm512_maskz_loadu_epi32(mask, p) MASKED_LOAD(mask, p, __m512i, uint32_t)
#endif
#ifndef _mm512_cmpeq_epi16_mask
#define _mm512_cmpeq_epi16_mask(a, b)                                                              \
	(_mm512_cmpge_epi16_mask(a, b) & _mm512_cmpge_epi16_mask(b, a))
#endif
#ifndef _mm512_mulhi_epu16
#define _mm512_mulhi_epu16(a, b)                                                                   \
	({                                                                                             \
		__m512i factors = (b);                                                                     \
		uint16_t by[32];                                                                           \
                                                                                                   \
		memcpy(by, &factors, sizeof(by));                                                          \
		MAP_LANES(a, uint16_t, __m512i, uint16_t, (uint32_t) in[i] * by[i] >> 16);                 \
	})
#endif
#ifndef _mm512_cvtepi8_epi32
#define _mm512_cvtepi8_epi32(v) MAP_LANES(v, int8_t, __m512i, int32_t, in[i])
#endif
#ifndef _mm512_cvtepi32_epi64
#define _mm512_cvtepi32_epi64(v) MAP_LANES(v, int32_t, __m512i, int64_t, in[i])
#endif
#ifndef _mm512_cvtepi32_ps
#define _mm512_cvtepi32_ps(v) MAP_LANES(v, int32_t, __m512, float, in[i])
#endif
#ifndef _mm512_cvtps_epi32
#define _mm512_cvtps_epi32(v) MAP_LANES(v, float, __m512i, int32_t, lrintf(in[i]))
#endif
#ifndef _mm512_cvtps_pd
#define _mm512_cvtps_pd(v) MAP_LANES(v, float, __m512d, double, in[i])
#endif
#ifndef _mm512_reduce_add_epi32
#define _mm512_reduce_add_epi32(v) REDUCE_LANES(v, int32_t, each[0] + each[i])
#endif
#ifndef _mm512_reduce_add_epi64
#define _mm512_reduce_add_epi64(v) REDUCE_LANES(v, int64_t, each[0] + each[i])
#endif
#ifndef _mm512_reduce_add_pd
#define _mm512_reduce_add_pd(v) REDUCE_LANES(v, double, each[0] + each[i])
#endif
#ifndef _mm512_reduce_add_ps
#define _mm512_reduce_add_ps(v) REDUCE_LANES(v, float, each[0] + each[i])
#endif
#ifndef _mm512_reduce_max_ps
#define _mm512_reduce_max_ps(v) REDUCE_LANES(v, float, fmaxf(each[0], each[i]))
#endif

#ifndef _mm512_shuffle_f32x4
static inline __m512
_mm512_shuffle_f32x4(__m512 a, __m512 b, int order)
{
	float sources[2][4][4];
	float shuffled[4][4];

	_mm512_storeu_ps(sources[0], a);
	_mm512_storeu_ps(sources[1], b);
	for (int i = 0; i < 4; i++)
		memcpy(shuffled[i], sources[i / 2][order >> 2 * i & 3], sizeof(shuffled[i]));
	return _mm512_loadu_ps(shuffled);
}
#endif

/* The instruction wraps around, but SIMDe adds signed bytes and UBSan objects. */
static inline __m512i
wrapping_add_epi8(__m512i a, __m512i b)
{
	uint8_t addend[sizeof(b)];

	memcpy(addend, &b, sizeof(b));
	return MAP_LANES(a, uint8_t, __m512i, uint8_t, in[i] + addend[i]);
}

#undef _mm512_mask_add_epi8
#define _mm512_mask_add_epi8(rest, mask, a, b)                                                     \
	_mm512_mask_mov_epi8(rest, mask, wrapping_add_epi8(a, b))

#define AVX512
#define abs_kernel_avx512 abs_kernel_avx512_emulated
#include "kernel/avx512.c" /* NOLINT(bugprone-suspicious-include) */
#undef abs_kernel_avx512

#endif
