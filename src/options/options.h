/*
 * options.h
 *	  An index's options.
 */
#ifndef ABS_OPTIONS_H
#define ABS_OPTIONS_H

#include "utils/relcache.h"

#include "storage/format.h"

#define ABS_COMPACT_M 8

#define ABS_OPTION_UNSET (-1)

typedef enum AbsPrecision
{
	ABS_PRECISION_AUTO,
	ABS_PRECISION_INT4,
	ABS_PRECISION_INT8,
	ABS_PRECISION_FLOAT32
} AbsPrecision;

/* Only those from gamma on are read after the build; the metapage has the rest. */
typedef struct AbsOptions
{
	int32 vl_len_;
	int graph;
	int m;
	int ef_construction;
	int precision;
	int sketch_bits;
	bool compact;
	double alpha;
	double gamma;
	double target_recall;
	bool exact_radius;
	bool exact_groups;
	int defer_linking; /* a boolean, unless it is unset */
	int replaces;	   /* the offset of a string, which is read only from the catalog */
} AbsOptions;

extern void abs_options_init(void);
extern bytea *abs_parse_options(Datum reloptions, bool validate);
extern void abs_options_check(const AbsOptions *options);
extern bool abs_options_build_alike(const AbsOptions *a, const AbsOptions *b);
extern const char *abs_graph_name(AbsGraphKind graph);
extern bool abs_is_pgvector_method(const char *method);

/* Points into the relation cache, so any catalog look-up may free it. */
extern const AbsOptions *abs_options(Relation index);

/* Whether inserts leave linking for later, and whether new nodes enter the twin tree. */
extern bool abs_defers_linking(Relation index, const AbsLayout *layout);
extern bool abs_lists_twins(Relation index, const AbsLayout *layout);

#endif
