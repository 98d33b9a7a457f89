/*
 * code.h
 *	  The stand-in for a row of several vectors, which is also its code.
 *
 * The vectors are rotated, and scaled so that the longest has length 1.  If the code has too few
 * places, similar ones are merged.  The code has the *direction* of their mean, and a *part* for
 * each: how far it goes along that, and the signs of the first coordinates of the rest.  So where
 * a model puts all its vectors in a narrow cone, no bits are spent on saying so again, and nothing
 * has to be learned from other rows.
 */
#ifndef ABS_MULTI_CODE_H
#define ABS_MULTI_CODE_H

#include "kernel/maxsim.h"
#include "space/multi/multi.h"

#define ABS_MULTI_SIGNS (8 * ABS_PART_BYTES)

/* A part's two factors are in these units. */
#define ABS_ALONG_UNIT 0x1p-14
#define ABS_ACROSS_UNIT 0x1p-15

/* After this come the direction's digits, one for each coordinate, and then a part for each place.
 */
typedef struct AbsMultiCode
{
	float longest; /* vector's length */
	float step;	   /* what one unit of a digit is worth */
	int32_t sum;   /* of the digits */
	int32_t squares;
	uint32_t count; /* of parts; the rest are zeros */
	int8_t digits[];
} AbsMultiCode;

static inline const AbsPart *
abs_multi_parts(const AbsCodeFormat *format, const AbsMultiCode *code)
{
	return (const AbsPart *) (code->digits + format->coordinates);
}

/* The first coordinates are stretched by this, so that a factor's range suits any number. */
extern double abs_multi_stretch(const AbsCodeFormat *format);

/* The length of vector i, and of the longest.  They are the same on every machine. */
extern double abs_multi_length(const AbsMultiValue *value, int i);
extern double abs_multi_longest(AbsHost *host, const AbsMultiValue *value);

/* Returns the rotation for abs_multi_turn(), which the caller releases. */
extern float *abs_multi_rotation(AbsHost *host, const AbsCodeFormat *format);

/* Writes format->coordinates values: vector i, divided by a length that may be zero, and rotated.
 */
extern void abs_multi_turn(const AbsCodeFormat *format, const float *rotation,
						   const AbsMultiValue *value, int i, double length, float *out);

/* The value must be an ordinary one.  Equal ones give equal bytes, on every machine. */
extern void abs_multi_encode(AbsHost *host, const AbsCodeFormat *format, const AbsMultiValue *value,
							 AbsMultiCode *code);

#endif
