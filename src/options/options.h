/*
 * options.h
 *	  An index's options, and the format that they and the data call for.
 */
#ifndef ABS_OPTIONS_H
#define ABS_OPTIONS_H

#include "utils/relcache.h"

#include "storage/format.h"

#define ABS_OPTION_UNSET (-1)

typedef enum AbsPrecision
{
	ABS_PRECISION_AUTO,
	ABS_PRECISION_INT8,
	ABS_PRECISION_FLOAT32
} AbsPrecision;

/* Only gamma is read after the build; the metapage has the rest. */
typedef struct AbsOptions
{
	int32 vl_len_;
	int graph;
	int m;
	int ef_construction;
	int precision;
	int sketch_bits;
	double alpha;
	double gamma;
} AbsOptions;

/* options.c */
extern void abs_options_init(void);
extern bytea *abs_parse_options(Datum reloptions, bool validate);
extern void abs_options_check(const AbsOptions *options);
extern bool abs_options_build_alike(const AbsOptions *a, const AbsOptions *b);
extern const char *abs_graph_name(AbsGraphKind graph);

/* Points into the relation cache, so any catalog look-up may free it. */
extern const AbsOptions *abs_options(Relation index);

/* sizing.c */

/* Raises the error that a build would, whatever its rows. */
extern void abs_check_buildable(const AbsOptions *options, AbsMetric metric, int dims);

/* Fills in the fields of a metapage that the build fixes, or says why it cannot. */
extern void abs_choose_format(Relation index, double spacing, AbsMeta *meta);

/*
 * "spacing" is how near close vectors are to each other, as a share of their
 * distance from the centre; or this, if there are too few to tell.
 */
#define ABS_SPACING_UNKNOWN (-1.0)

#endif
