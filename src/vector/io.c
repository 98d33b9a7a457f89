/*
 * io.c
 *	  Input, output and the type modifier.
 */
#include "postgres.h"

#include "common/shortest_dec.h"
#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "vector/absvector.h"

/* Before PostgreSQL 16, an input function has no way to fail softly. */
#if PG_VERSION_NUM < 160000
#define errsave(context, ...) ereport(ERROR, __VA_ARGS__)
#endif

/* A literal can be megabytes long, so a message quotes only this many bytes. */
#define EXCERPT_BYTES 24

typedef struct Fault
{
	int sqlstate;
	const char *cause;
	const char *hint;
} Fault;

#define SYNTAX ERRCODE_INVALID_TEXT_REPRESENTATION

static const Fault faults[] = {
	[ABS_PARSE_EMPTY] = {ERRCODE_DATA_EXCEPTION, "no values",
						 "A vector has at least 1 dimension. Use NULL for a missing vector."},
	[ABS_PARSE_TOO_MANY] = {ERRCODE_PROGRAM_LIMIT_EXCEEDED,
							"more than " CppAsString2(ABS_MAX_DIM) " dimensions", NULL},
	[ABS_PARSE_NAN] = {ERRCODE_DATA_EXCEPTION, "NaN is not allowed", NULL},
	[ABS_PARSE_INFINITY] = {ERRCODE_DATA_EXCEPTION, "infinity is not allowed", NULL},
	[ABS_PARSE_OVERFLOW] = {ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
							"value is out of range for type real", NULL},
	[ABS_PARSE_NO_OPENING] = {SYNTAX, "expected \"[\" or \"{\"", "Write a vector as [1,2,3]."},
	[ABS_PARSE_NO_CLOSING] = {SYNTAX, "missing closing bracket", NULL},
	[ABS_PARSE_WRONG_CLOSING] = {SYNTAX, "closing bracket does not match the opening one", NULL},
	[ABS_PARSE_NESTED] = {SYNTAX, "nested brackets",
						  "A vector is one flat list. Pass a single row of the matrix."},
	[ABS_PARSE_TRAILING_TEXT] = {SYNTAX, "text after the closing bracket", NULL},
	[ABS_PARSE_MISSING_VALUE] = {SYNTAX, "missing value", NULL},
	[ABS_PARSE_BAD_NUMBER] = {SYNTAX, "not a decimal number", NULL},
	[ABS_PARSE_MIXED_SEPARATORS] =
		{SYNTAX, "mixed separators",
		 "Separate all values with commas or all with white space. The decimal mark is a period."},
	[ABS_PARSE_SEMICOLON] = {SYNTAX, "semicolon as a separator",
							 "Separate values with commas. The decimal mark is a period."},
	[ABS_PARSE_ELLIPSIS] = {SYNTAX, "ellipsis in place of values",
							"NumPy abbreviates a long array when it prints one. Use tolist()."},
	[ABS_PARSE_WRONG_LENGTH] = {ERRCODE_INVALID_BINARY_REPRESENTATION,
								"length does not match the number of dimensions", NULL},
	[ABS_PARSE_RESERVED_FIELD] = {ERRCODE_INVALID_BINARY_REPRESENTATION,
								  "reserved field is not zero", NULL},
};

static int
position_of(const char *input, const char *p)
{
	return pg_mbstrlen_with_len(input, (int) (p - input)) + 1;
}

/* Converting from another encoding to Unicode could itself fail, so those give their bytes. */
static const char *
character_code(const char *p)
{
	if (GetDatabaseEncoding() == PG_UTF8 || !IS_HIGHBIT_SET(*p))
		return psprintf("U+%04X", (unsigned int) utf8_to_unicode((const unsigned char *) p));

	int length = pg_encoding_mblen_bounded(GetDatabaseEncoding(), p);
	char *digits = palloc0(2 * length + 1);

	hex_encode(p, length, digits);
	return psprintf("0x%s in encoding %s", digits, GetDatabaseEncodingName());
}

static int
errdetail_text_fault(const char *input, AbsParseResult result)
{
	const char *rest = input + result.offset;
	const char *stray = abs_parse_stray_character(input, result);
	int shown = pg_mbcliplen(rest, (int) strlen(rest), EXCERPT_BYTES);

	if (shown == 0)
		return errdetail("The text ends there.");
	if (stray == NULL)
		return errdetail("The text there begins \"%.*s\".", shown, rest);
	return errdetail("The text there begins \"%.*s\". The character at position %d is %s.", shown,
					 rest, position_of(input, stray), character_code(stray));
}

static void
report_text_fault(const char *input, AbsParseResult result, struct Node *context)
{
	const Fault *fault = &faults[result.status];
	const char *hint = abs_parse_hint(input, result);

	if (hint == NULL)
		hint = fault->hint;
	errsave(context, errcode(fault->sqlstate),
			errmsg("invalid input for type absvector at position %d: %s",
				   position_of(input, input + result.offset), fault->cause),
			errdetail_text_fault(input, result), hint != NULL ? errhint("%s", hint) : 0);
}

static void
report_binary_fault(AbsParseResult result, int length)
{
	const Fault *fault = &faults[result.status];

	ereport(ERROR, errcode(fault->sqlstate),
			errmsg("invalid binary input for type absvector at offset %zu: %s", result.offset,
				   fault->cause),
			errdetail_plural("The input is %d byte long.", "The input is %d bytes long.", length,
							 length),
			fault->hint != NULL ? errhint("%s", fault->hint) : 0);
}

/* Completes a vector whose elements a parser has filled in. */
static Datum
finish_vector(AbsVector *vector, int dim)
{
	SET_VARSIZE(vector, ABS_VECTOR_SIZE(dim));
	vector->dim = (int16) dim;
	vector->unused = 0;
	return PointerGetDatum(vector);
}

PG_FUNCTION_INFO_V1(abs_vector_in);
Datum
abs_vector_in(PG_FUNCTION_ARGS)
{
	const char *input = PG_GETARG_CSTRING(0);
	int32 typmod = PG_GETARG_INT32(2);
	AbsVector *vector = palloc(ABS_VECTOR_SIZE(abs_parse_text_capacity(strlen(input))));
	AbsParseResult result = abs_parse_text(input, GetDatabaseEncoding() == PG_UTF8, vector->x);

	if (result.status != ABS_PARSE_OK)
	{
		report_text_fault(input, result, fcinfo->context);
		return (Datum) 0;
	}
	if (typmod >= 0 && typmod != result.count)
	{
		errsave(fcinfo->context, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("expected %d dimensions, not %d", typmod, result.count));
		return (Datum) 0;
	}
	return finish_vector(vector, result.count);
}

PG_FUNCTION_INFO_V1(abs_vector_out);
Datum
abs_vector_out(PG_FUNCTION_ARGS)
{
	const AbsVector *vector = PG_GETARG_ABSVECTOR_P(0);

	/* That length counts a terminator, which leaves room for the byte before each value. */
	char *output = palloc((Size) vector->dim * FLOAT_SHORTEST_DECIMAL_LEN + sizeof("]"));
	char *p = output;

	for (int i = 0; i < vector->dim; i++)
	{
		*p++ = i == 0 ? '[' : ',';
		p += float_to_shortest_decimal_bufn(vector->x[i], p);
	}
	*p++ = ']';
	*p = '\0';
	PG_RETURN_CSTRING(output);
}

PG_FUNCTION_INFO_V1(abs_vector_recv);
Datum
abs_vector_recv(PG_FUNCTION_ARGS)
{
	StringInfo message = (StringInfo) PG_GETARG_POINTER(0);
	int length = message->len - message->cursor;
	const unsigned char *bytes = (const unsigned char *) pq_getmsgbytes(message, length);
	AbsVector *vector = palloc(ABS_VECTOR_SIZE(abs_parse_binary_capacity(length)));
	AbsParseResult result = abs_parse_binary(bytes, length, vector->x);

	if (result.status != ABS_PARSE_OK)
		report_binary_fault(result, length);
	abs_vector_check_typmod(result.count, PG_GETARG_INT32(2));
	return finish_vector(vector, result.count);
}

PG_FUNCTION_INFO_V1(abs_vector_send);
Datum
abs_vector_send(PG_FUNCTION_ARGS)
{
	const AbsVector *vector = PG_GETARG_ABSVECTOR_P(0);
	StringInfoData message;

	pq_begintypsend(&message);
	enlargeStringInfo(&message, ABS_BINARY_HEADER_SIZE + vector->dim * (int) sizeof(float));
	pq_writeint16(&message, vector->dim);
	pq_writeint16(&message, 0);
	for (int i = 0; i < vector->dim; i++)
	{
		uint32 bits;

		memcpy(&bits, &vector->x[i], sizeof(bits));
		pq_writeint32(&message, bits);
	}
	PG_RETURN_BYTEA_P(pq_endtypsend(&message));
}

PG_FUNCTION_INFO_V1(abs_vector_typmod_in);
Datum
abs_vector_typmod_in(PG_FUNCTION_ARGS)
{
	int count;
	const int32 *modifiers = ArrayGetIntegerTypmods(PG_GETARG_ARRAYTYPE_P(0), &count);

	if (count != 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("type absvector takes one modifier, the number of dimensions"));
	if (modifiers[0] < 1 || modifiers[0] > ABS_MAX_DIM)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("dimensions for type absvector must be between 1 and %d", ABS_MAX_DIM));
	PG_RETURN_INT32(modifiers[0]);
}
