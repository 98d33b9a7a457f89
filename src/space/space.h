/*
 * space.h
 *	  A kind of vector, as one table of functions.  Its operator classes name it.
 *
 * Other folders see only these, and cannot look inside the first three:
 *
 * - A *value* is what a row or a query has.  Its *vector* is a fixed number of bytes.
 * - A *code* is a vector as a node stores it, also in a fixed number of bytes.
 * - A *query* is a value or a code, prepared for scoring many codes.
 * - A *key* orders nodes for a query.  It is the square of a distance, in units of the
 *   space's choosing, and grows with the result of the SQL operator.
 *
 * An AbsCodeFormat says which of the space's abilities one index has.  Callers use the
 * inline functions of codes.h and edges.h.  A search makes one call to score a node, and
 * one to estimate all its neighbours.
 */
#ifndef ABS_SPACE_H
#define ABS_SPACE_H

#include "base/heap.h"
#include "kernel/kernel.h"

typedef struct AbsSpace AbsSpace;
typedef struct AbsCode AbsCode;

/* See edges.h and products.h. */
typedef struct AbsSketchMethods AbsSketchMethods;
typedef struct AbsShortMethods AbsShortMethods;
typedef struct AbsGramMethods AbsGramMethods;
typedef struct AbsMatrixMethods AbsMatrixMethods;

typedef struct AbsCodeFormat
{
	/* From the operator class and the metapage. */
	const AbsSpace *space;
	int metric; /* what support function 1 returns */
	int dims;
	int places; /* from the space's function of that name; or zero */
	int bits;	/* of a code, for each coordinate */
	int sketch_words;
	bool is_old; /* it is from before format version 3 */

	/* The rest are set by lay_out().  All sizes are multiples of four bytes. */
	const char *precision; /* its name */
	int coordinates;	   /* of a code */
	size_t size;		   /* of a code */
	size_t coarse_size;	   /* the first part of that, which is all that most scores read */
	size_t value_size;	   /* typically, in the table; zero if only the table can tell */
	size_t vector_size;
	size_t centre_size;	 /* zero if the space has no centres */
	size_t derived_size; /* of what derive() puts after the centre */

	/* Abilities.  It has sketches if sketch_words is not zero. */
	int short_bits;			   /* the most that a short code can use; zero if it can have none */
	bool needs_all_short_bits; /* fewer mean damage */
	bool raw;				   /* a code loses nothing, and makes no use of the centre */
	bool has_certain_bounds;   /* short codes need them */
	bool has_gram;			   /* it can be built in batches */
	bool has_norms;	   /* long vectors are answers to many queries, so searches start from them */
	bool has_nans;	   /* it has ABS_VALUE_NAN */
	bool avoids_walks; /* they miss too much, so a search makes one only if asked to */
} AbsCodeFormat;

#define ABS_MAX_CENTRES 64

/* A space's own structs start with these. */
typedef struct AbsCodec
{
	AbsCodeFormat format;

	/* Each code is about one centre.  Those after the first are added as rows come. */
	int centre_count;
	int usual_centre;
	const void *more_centres;
} AbsCodec;

typedef struct AbsQuery
{
	const AbsSpace *space;
	bool has_certain_bounds;
} AbsQuery;

typedef struct AbsValue
{
	int dims;
	const void *bytes; /* equal values have equal bytes */
	size_t size;
	const void *vector; /* the same or, if values vary in size, a stand-in made from them */
} AbsValue;

typedef enum AbsValueClass
{
	ABS_VALUE_ORDINARY,
	ABS_VALUE_NAN,	   /* every distance from it is NaN */
	ABS_VALUE_EXTREME, /* the operator overflows or underflows on it, so no bound holds */

	/* For queries only. */
	ABS_VALUE_ZERO,	   /* every distance from it is zero */
	ABS_VALUE_FARTHEST /* every distance from it is the operator's greatest */
} AbsValueClass;

typedef struct AbsScore
{
	double key;		 /* at face value */
	double distance; /* between the query and the code, squared */
	double error;	 /* bounds, not squared, how far off that is */
	float norm;		 /* of the code's vector, if the format has norms */
	float exposed;	 /* the share of the distance, squared, along which that error can lie */
	bool fine;		 /* no more precision is to be had */
} AbsScore;

typedef struct AbsRange
{
	double low;
	double high;
} AbsRange;

/* How much to allow for the error of a code. */
typedef enum AbsCertainty
{
	ABS_FACE_VALUE,
	ABS_LIKELY, /* the true key is in range nearly always */
	ABS_CERTAIN /* always, even as the operator rounds it */
} AbsCertainty;

/* What the user asks of a new index, and what is known of its rows. */
typedef struct AbsCodeWishes
{
	int metric;
	int dims;
	int bits;		 /* 4, 8 or 32, by the option "precision"; or 0 */
	int sketch_bits; /* or -1 */
	int m;			 /* or -1 */
	bool is_old;
	bool compact;
	bool navigable;
	double spacing; /* from learn() */
} AbsCodeWishes;

#define ABS_SPACING_UNKNOWN (-1.0)

/* The least that will do.  Whatever the user has left open grows to fill the page. */
typedef struct AbsCodePlan
{
	int bits;
	int first_bits; /* codes grow this far before sketches do */
	int sketch_bits;
	int most_sketch_bits;
	int short_bits; /* or 0 for all that the format can use */
	int m;			/* or 0 for the usual */
	int ef_construction;

	/* If the message is not NULL, the wishes are refused. */
	const char *message;
	const char *detail;
	const char *hint;
} AbsCodePlan;

/* Codes of nodes that were drawn at random. */
typedef struct AbsSurvey
{
	const char *codes;
	int count;
	int least;	   /* so many of them make a cluster worth a centre */
	bool is_whole; /* they were drawn from the whole index */
} AbsSurvey;

typedef enum AbsProposal
{
	ABS_PROPOSE_NONE,
	ABS_PROPOSE_CLUSTER,
	ABS_PROPOSE_USUAL /* for most rows from now on */
} AbsProposal;

/* For a space whose codes are relative to something that it learns from the rows. */
typedef struct AbsCentreMethods
{
	/*
	 * Finds a centre from consecutive vectors, which it may change.  Returns their *spacing*:
	 * how near close ones are to each other, as a share of their distance from the centre.
	 */
	double (*learn)(AbsHost *host, const AbsCodeFormat *format, void *vectors, int count,
					void *centre);

	/* Finds a further centre, if one would pay. */
	AbsProposal (*propose)(AbsHost *host, AbsCodec *codec, const AbsSurvey *survey, void *centre);

	/* Makes a centre at a vector.  Returns false if the vector has one that is not all zeros. */
	bool (*found)(AbsCodec *codec, const void *vector, void *centre);

	/* For an index that cannot wait for a second vector. */
	void (*guess)(const AbsCodeFormat *format, const void *vector, void *centre);

	/* Fills in the bytes after the centre.  They are cached, and not stored. */
	void (*derive)(const AbsCodeFormat *format, uint64_t seed, void *centre);

	/* Whether bytes from a page are a vector that can be encoded. */
	bool (*is_vector)(const AbsCodeFormat *format, const void *vector);
} AbsCentreMethods;

/* codes.h describes the functions that are not described here. */
struct AbsSpace
{
	/* A bit for each of its metrics.  The metapage stores one, so only spaces with the same codes
	 * share it. */
	uint32_t metrics;
	int max_dims;

	/* What the operator can return, NaN aside. */
	AbsRange (*results)(int metric);

	AbsCodePlan (*plan)(const AbsCodeWishes *wishes);

	/* Returns false if the format's first fields describe no valid code. */
	bool (*lay_out)(AbsCodeFormat *format);

	/*
	 * "stored" is the detoasted datum, or what support function 2 makes of it.  If that has
	 * other dimensions than the format, only those need be set.
	 */
	AbsValue (*read)(AbsHost *host, const AbsCodeFormat *format, const void *stored);
	AbsValueClass (*classify)(const AbsCodeFormat *format, const AbsValue *value, bool is_query);

	/* The centre, with what is derived from it, may be filled in later. */
	AbsCodec *(*new_codec)(AbsHost *host, const AbsCodeFormat *format, const void *centre);
	void (*encode)(AbsCodec *codec, const void *vector, AbsCode *code);
	bool (*is_code)(AbsCodec *codec, const AbsCode *code);
	double (*error)(const AbsCode *code);
	double (*distance)(AbsCodec *codec, const AbsCode *a, const AbsCode *b);
	double (*link_distance)(AbsCodec *codec, const AbsCode *a, const AbsCode *b);
	double (*coordinate)(AbsCodec *codec, const AbsCode *code, int axis);

	AbsQuery *(*new_query)(AbsHost *host, AbsCodec *codec);
	void (*set_value)(AbsQuery *query, const AbsValue *value, double max_norm);
	void (*set_code)(AbsQuery *query, const AbsCode *code);
	bool (*set_stored)(AbsQuery *query, const AbsCode *code, double max_norm);
	AbsRange (*score)(const AbsQuery *query, const AbsCode *code, AbsCertainty certainty,
					  double refine_below, AbsScore *score);
	double (*result)(const AbsQuery *query, double key);
	double (*key_at)(const AbsQuery *query, double result);
	double (*twin_key)(const AbsQuery *query, const AbsCode *code);

	/* The rest may be NULL, unless lay_out() claims the ability that needs it. */
	AbsRange (*range)(const AbsQuery *query, const AbsScore *score, AbsCertainty certainty);
	float (*norm)(const AbsCodeFormat *format, const AbsCode *code);
	void (*mean)(AbsCodec *codec, const char *codes, const AbsNodeId *ids, uint32_t count,
				 bool fine, AbsCode *mean);

	/* If codes have room for so many parts of a value: how many.  The size is zero if unknown. */
	int (*places)(int dims, size_t value_size);

	const AbsCentreMethods *centres;
	const AbsSketchMethods *sketches;
	const AbsShortMethods *shorts;
	const AbsGramMethods *gram;
	const AbsMatrixMethods *matrix; /* with raw codes, allows a navigable graph */
};

#endif
