/*
 * options.c
 *	  An index's options.
 */
#include "postgres.h"

#include "access/reloptions.h"
#include "utils/guc.h"
#include "utils/rel.h"

#include "kernel/kernel.h"
#include "options/options.h"
#include "options/settings.h"

/* A higher target would take more samples than a build can afford. */
#define LEAST_TARGET 0.5
#define MOST_TARGET 0.999

static const AbsOptions defaults = {
	.graph = ABS_GRAPH_VAMANA,
	.exact_groups = true,
	.m = ABS_OPTION_UNSET,
	.ef_construction = ABS_OPTION_UNSET,
	.precision = ABS_PRECISION_AUTO,
	.sketch_bits = ABS_OPTION_UNSET,
	.alpha = ABS_OPTION_UNSET,
	.gamma = ABS_OPTION_UNSET,
	.target_recall = ABS_OPTION_UNSET,
	.exact_radius = true,
	.defer_linking = ABS_OPTION_UNSET,
};

/* In the order of their values. */
static relopt_enum_elt_def graph_names[] = {
	{"vamana", ABS_GRAPH_VAMANA}, {"hnsw", ABS_GRAPH_HNSW},			  {"nsg", ABS_GRAPH_NSG},
	{"efanna", ABS_GRAPH_EFANNA}, {"navigable", ABS_GRAPH_NAVIGABLE}, {NULL, 0},
};

static relopt_enum_elt_def precision_names[] = {
	{"auto", ABS_PRECISION_AUTO},
	{"int4", ABS_PRECISION_INT4},
	{"int8", ABS_PRECISION_INT8},
	{"float32", ABS_PRECISION_FLOAT32},
	{NULL, 0},
};

/* As for vacuum_index_cleanup, since a boolean option cannot be unset. */
static relopt_enum_elt_def switch_names[] = {
	{"auto", ABS_OPTION_UNSET},
	{"on", true},
	{"off", false},
	{"true", true},
	{"false", false},
	{"yes", true},
	{"no", false},
	{"1", true},
	{"0", false},
	{NULL, 0},
};

static relopt_kind option_kind;

bool
abs_is_pgvector_method(const char *method)
{
	return strcmp(method, "hnsw") == 0 || strcmp(method, "ivfflat") == 0;
}

static void
check_replaces(const char *value)
{
	if (value == NULL)
		return;

	char *rest;
	const char *word = strtok_r(pstrdup(value), " ", &rest);
	bool valid = word != NULL && abs_is_pgvector_method(word);

	while (valid && strtok_r(NULL, " ", &rest) != NULL)
		valid = (word = strtok_r(NULL, " ", &rest)) != NULL && parse_int(word, NULL, 0, NULL);
	if (!valid)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("invalid value for option \"replaces\": %s", value),
						errdetail("It is \"hnsw\" or \"ivfflat\" and that method's options, as in "
								  "\"ivfflat lists 100\".")));
}

void
abs_options_init(void)
{
	option_kind = add_reloption_kind();
	add_enum_reloption(
		option_kind, "graph", "Kind of graph", graph_names, defaults.graph,
		"Valid values are \"vamana\", \"hnsw\", \"nsg\", \"efanna\", and \"navigable\".",
		AccessExclusiveLock);
	add_int_reloption(option_kind, "m", "Half the number of edges of a node", defaults.m, ABS_MIN_M,
					  ABS_MAX_M, AccessExclusiveLock);
	add_int_reloption(option_kind, "ef_construction", "Beam width while linking",
					  defaults.ef_construction, 4, ABS_MAX_EF_CONSTRUCTION, AccessExclusiveLock);
	add_real_reloption(option_kind, "alpha", "Pruning slack", defaults.alpha, 1, 2,
					   AccessExclusiveLock);
	add_enum_reloption(
		option_kind, "precision", "How vectors are stored", precision_names, defaults.precision,
		"Valid values are \"auto\", \"int4\", \"int8\", and \"float32\".", AccessExclusiveLock);
	add_int_reloption(option_kind, "sketch_bits", "Bits stored with each edge",
					  defaults.sketch_bits, 0, ABS_MAX_SKETCH_WORDS * ABS_SKETCH_WORD_BITS,
					  AccessExclusiveLock);
	add_bool_reloption(option_kind, "compact", "Favour size in the options that are not given",
					   defaults.compact, AccessExclusiveLock);
	add_bool_reloption(option_kind, "exact_groups",
					   "Stands for abs.exact_groups unless that is set", defaults.exact_groups,
					   ShareUpdateExclusiveLock);
	add_enum_reloption(option_kind, "defer_linking", "Give new rows their edges later, in batches",
					   switch_names, defaults.defer_linking,
					   "Valid values are \"on\", \"off\", and \"auto\".", ShareUpdateExclusiveLock);
	add_real_reloption(option_kind, "gamma", "Gamma to use unless abs.gamma is set", defaults.gamma,
					   0, ABS_MAX_GAMMA, ShareUpdateExclusiveLock);
	add_real_reloption(option_kind, "target_recall",
					   "Recall for which the index finds its own gamma", defaults.target_recall,
					   LEAST_TARGET, MOST_TARGET, ShareUpdateExclusiveLock);
	add_bool_reloption(option_kind, "exact_radius",
					   "Stands for abs.exact_radius unless that is set", defaults.exact_radius,
					   ShareUpdateExclusiveLock);
	add_string_reloption(option_kind, "replaces", "The index of pgvector's to go back to", NULL,
						 check_replaces, ShareUpdateExclusiveLock);
}

void
abs_options_check(const AbsOptions *options)
{
	bool navigable = options->graph == ABS_GRAPH_NAVIGABLE;

	if (options->sketch_bits > 0 && options->sketch_bits % ABS_SKETCH_WORD_BITS != 0)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("sketch_bits must be a multiple of %d", ABS_SKETCH_WORD_BITS)));
	if (navigable &&
		(options->precision == ABS_PRECISION_INT4 || options->precision == ABS_PRECISION_INT8))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("a navigable graph cannot have %s precision",
							   precision_names[options->precision].string_val),
						errdetail("Its guarantee holds only for exact distances.")));
	if (navigable && options->sketch_bits > 0)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("a navigable graph cannot have sketches"),
				 errdetail("Its guarantee holds only if no node is skipped on an estimate.")));
	if (options->graph == ABS_GRAPH_EFANNA && options->alpha != ABS_OPTION_UNSET)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("an efanna graph cannot have alpha"),
						errdetail("It keeps the nearest neighbours, and prunes none.")));
}

bytea *
abs_parse_options(Datum reloptions, bool validate)
{
	static const relopt_parse_elt table[] = {
		{.optname = "graph", .opttype = RELOPT_TYPE_ENUM, .offset = offsetof(AbsOptions, graph)},
		{.optname = "m", .opttype = RELOPT_TYPE_INT, .offset = offsetof(AbsOptions, m)},
		{.optname = "ef_construction",
		 .opttype = RELOPT_TYPE_INT,
		 .offset = offsetof(AbsOptions, ef_construction)},
		{.optname = "alpha", .opttype = RELOPT_TYPE_REAL, .offset = offsetof(AbsOptions, alpha)},
		{.optname = "precision",
		 .opttype = RELOPT_TYPE_ENUM,
		 .offset = offsetof(AbsOptions, precision)},
		{.optname = "sketch_bits",
		 .opttype = RELOPT_TYPE_INT,
		 .offset = offsetof(AbsOptions, sketch_bits)},
		{.optname = "compact",
		 .opttype = RELOPT_TYPE_BOOL,
		 .offset = offsetof(AbsOptions, compact)},
		{.optname = "exact_groups",
		 .opttype = RELOPT_TYPE_BOOL,
		 .offset = offsetof(AbsOptions, exact_groups)},
		{.optname = "defer_linking",
		 .opttype = RELOPT_TYPE_ENUM,
		 .offset = offsetof(AbsOptions, defer_linking)},
		{.optname = "gamma", .opttype = RELOPT_TYPE_REAL, .offset = offsetof(AbsOptions, gamma)},
		{.optname = "target_recall",
		 .opttype = RELOPT_TYPE_REAL,
		 .offset = offsetof(AbsOptions, target_recall)},
		{.optname = "exact_radius",
		 .opttype = RELOPT_TYPE_BOOL,
		 .offset = offsetof(AbsOptions, exact_radius)},
		{.optname = "replaces",
		 .opttype = RELOPT_TYPE_STRING,
		 .offset = offsetof(AbsOptions, replaces)},
	};
	AbsOptions *options = build_reloptions(reloptions, validate, option_kind, sizeof(AbsOptions),
										   table, lengthof(table));

	if (validate && options != NULL)
		abs_options_check(options);
	return (bytea *) options;
}

const AbsOptions *
abs_options(Relation index)
{
	return index->rd_options != NULL ? (const AbsOptions *) index->rd_options : &defaults;
}

/*
 * The twin tree would add a fiftieth to a compact index.  An insert that links its own node
 * can do without it, since its search comes across a twin.  None does so in a navigable graph.
 */
static bool
spares_twin_tree(const AbsLayout *layout)
{
	return layout->compact && layout->params.kind != ABS_GRAPH_NAVIGABLE;
}

bool
abs_defers_linking(Relation index, const AbsLayout *layout)
{
	int option = abs_options(index)->defer_linking;

	return layout->has.backlog && (option == ABS_OPTION_UNSET ? !spares_twin_tree(layout) : option);
}

bool
abs_lists_twins(Relation index, const AbsLayout *layout)
{
	return layout->has.backlog && (!spares_twin_tree(layout) || abs_defers_linking(index, layout));
}

bool
abs_options_build_alike(const AbsOptions *a, const AbsOptions *b)
{
	return a->graph == b->graph && a->m == b->m && a->ef_construction == b->ef_construction &&
		   a->precision == b->precision && a->sketch_bits == b->sketch_bits &&
		   a->compact == b->compact && a->alpha == b->alpha;
}

const char *
abs_graph_name(AbsGraphKind graph)
{
	return graph_names[graph].string_val;
}
