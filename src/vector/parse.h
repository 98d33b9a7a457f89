/*
 * parse.h
 *	  Reading the text and binary forms of a vector.
 *
 * Nothing here depends on PostgreSQL, so that a fuzzer can drive it.
 */
#ifndef ABS_PARSE_H
#define ABS_PARSE_H

#include <stdbool.h>
#include <stddef.h>

#define ABS_MAX_DIM 16000

/* The binary form starts with two 16-bit fields: the dimensions, and zero. */
#define ABS_BINARY_HEADER_SIZE 4

typedef enum AbsParseStatus
{
	ABS_PARSE_OK,

	/* In either form */
	ABS_PARSE_EMPTY,
	ABS_PARSE_TOO_MANY,
	ABS_PARSE_NAN,
	ABS_PARSE_INFINITY,

	/* In text */
	ABS_PARSE_OVERFLOW,
	ABS_PARSE_NO_OPENING,
	ABS_PARSE_NO_CLOSING,
	ABS_PARSE_WRONG_CLOSING,
	ABS_PARSE_NESTED,
	ABS_PARSE_TRAILING_TEXT,
	ABS_PARSE_MISSING_VALUE,
	ABS_PARSE_BAD_NUMBER,
	ABS_PARSE_MIXED_SEPARATORS,
	ABS_PARSE_SEMICOLON,
	ABS_PARSE_ELLIPSIS,

	/* In binary */
	ABS_PARSE_WRONG_LENGTH,
	ABS_PARSE_RESERVED_FIELD
} AbsParseStatus;

typedef struct AbsParseResult
{
	AbsParseStatus status;
	int count;	   /* values read, before the fault if there is one */
	size_t offset; /* of the fault, in bytes */
} AbsParseResult;

/* The most values that either parser stores for an input of this many bytes. */
extern int abs_parse_text_capacity(size_t length);
extern int abs_parse_binary_capacity(size_t length);

/* With "utf8", Unicode's spaces count as white space.  LC_NUMERIC must be "C". */
extern AbsParseResult abs_parse_text(const char *text, bool utf8, float *values);

/* For a text that was refused: advice for the form that it has, or NULL if that is unknown. */
extern const char *abs_parse_hint(const char *text, AbsParseResult result);

/* Likewise the character at fault, if it may be invisible or pass for another; or NULL. */
extern const char *abs_parse_stray_character(const char *text, AbsParseResult result);

extern AbsParseResult abs_parse_binary(const unsigned char *bytes, size_t length, float *values);

#endif
