/*
 * parse_hint.c
 *	  Recognizes what a refused text probably is: another program's way of printing
 *	  a vector, or a good one with a stray character.
 */
#include "vector/parse.h"

#include <string.h>

#define NUMBER_CHARACTERS "0123456789+-.eE"

typedef struct PrintedForm
{
	const char *start;
	const char *hint;
} PrintedForm;

#define PYTORCH "This is how PyTorch prints a tensor. Use tolist()."
#define NUMPY "This is how NumPy prints an array. Use tolist()."
#define TENSORFLOW "This is how TensorFlow prints a tensor. Use numpy().tolist()."
#define QUOTED "The vector is in quotes of its own. It may have been encoded as JSON twice."
#define SQL_ARRAY "An ARRAY constructor is SQL, not text. Leave out the quotes around it."
#define NUMPY_VALUES "This is how NumPy prints a list of its scalars. Use tolist() on the array."

/* Where the opening bracket should be. */
static const PrintedForm vector_forms[] = {
	{"tensor(", PYTORCH},
	{"array(", NUMPY},
	{"np.array(", NUMPY},
	{"numpy.array(", NUMPY},
	{"Array(", "This is how JAX prints an array. Use tolist()."},
	{"tf.Tensor(", TENSORFLOW},
	{"<tf.Tensor", TENSORFLOW},
	{"Vector(", "This is how pgvector's Python package prints a vector. Use to_text()."},
	{"Float32Array", "This is how JavaScript prints a typed array. Use JSON.stringify([...a])."},
	{"Float32[", "This is how Julia prints a vector. Leave out the element type."},
	{"c(", "This is how R writes a vector. Put the values in brackets instead, as in [1,2,3]."},
	{"(", "This is a tuple or a row. Use brackets instead of parentheses, as in [1,2,3]."},
	{"ARRAY[", SQL_ARRAY},
	{"array[", SQL_ARRAY},
	{"b'", "This is how Python prints bytes. Use decode()."},
	{"\"[", QUOTED},
	{"'[", QUOTED},
	{NULL, NULL},
};

/* Where a number should be. */
static const PrintedForm value_forms[] = {
	{"np.", NUMPY_VALUES},
	{"numpy.", NUMPY_VALUES},
	{"tensor(", "This is how Python prints a list of tensors. Use tolist() on one flat tensor."},
	{"array(", "This is how Python prints a list of arrays. Use tolist() on one flat array."},
	{"Decimal(", "This is how Python prints a list of decimals. Use float() on each."},
	{NULL, NULL},
};

static const char *
find_form(const PrintedForm *form, const char *p)
{
	while (form->start != NULL && strncmp(p, form->start, strlen(form->start)) != 0)
		form++;
	return form->hint;
}

static const char *
quoted_value_hint(const char *p)
{
	const char *end = strchr(p + 1, *p);

	if (end != NULL && end[1] == ':')
		return "This is an object or a dictionary. Pass only the member that holds the vector.";
	return "Write the values as numbers, without quotes.";
}

const char *
abs_parse_hint(const char *text, AbsParseResult result)
{
	const char *p = text + result.offset;

	if (result.status == ABS_PARSE_NO_OPENING)
		return find_form(vector_forms, p);
	if (result.status != ABS_PARSE_BAD_NUMBER)
		return NULL;
	return *p == '"' || *p == '\'' ? quoted_value_hint(p) : find_form(value_forms, p);
}

const char *
abs_parse_stray_character(const char *text, AbsParseResult result)
{
	const char *p = text + result.offset;

	/* A bad number is reported at its start, wherever in it the fault lies. */
	if (result.status == ABS_PARSE_BAD_NUMBER)
		p += strspn(p, NUMBER_CHARACTERS);
	else if (result.status != ABS_PARSE_NO_OPENING && result.status != ABS_PARSE_TRAILING_TEXT)
		return NULL;

	unsigned char c = (unsigned char) *p;
	bool ordinary = c == '\0' || (c >= '\t' && c <= '\r') || (c >= ' ' && c <= '~');

	return ordinary ? NULL : p;
}
