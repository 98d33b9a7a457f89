/*
 * settings.c
 *	  The abs.* configuration parameters.
 */
#include "postgres.h"

#include <limits.h>

#include "utils/guc.h"
#include "utils/rel.h"

#include "compat.h"
#include "kernel/kernel.h"
#include "options/settings.h"
#include "storage/layout.h"

#define DEFAULT_GAMMA 0.09

/* Fewer edges need a longer search for the same recall, most of all if inserts made them. */
#define COMPACT_GAMMA 0.15
#define OLD_COMPACT_GAMMA 0.14

/* pgvector's default, its width for each of ten rows, and its most. */
#define USUAL_EF_SEARCH 40
#define USUAL_BEAM_PER_ROW 4
#define MAX_EF_SEARCH 1000

/* A calibration is out of date in an index so many times as large as the part then in use. */
#define OUTGROWN 2

static AbsSettings current = {
	.search = ABS_RULE_ADAPTIVE,
	.gamma = DEFAULT_GAMMA,
	.beam_width = 64,
	.max_beam_width = -1,
	.exact_radius = true,
	.exact_groups = true,
};
static bool gamma_is_set = false;
static bool exact_radius_is_set = false;
static bool exact_groups_is_set = false;
static int kernel_choice = 0;

int abs_default_k = 10;
bool abs_enable_topk = true;
bool abs_match_rankings = true;
int abs_replace_pgvector = ABS_REPLACE_OFF;
bool abs_is_migrating = false;

static const struct config_enum_entry search_names[] = {
	{"adaptive", ABS_RULE_ADAPTIVE, false},
	{"beam", ABS_RULE_BEAM, false},
	{"greedy", ABS_RULE_GREEDY, false},
	{"adaptive_v2", ABS_RULE_ADAPTIVE_V2, false},
	{"hybrid", ABS_RULE_HYBRID, false},
	{"exact", ABS_SEARCH_EXACT, false},
	{NULL, 0, false},
};

static const struct config_enum_entry kernel_names[] = {
	{"auto", 0, false},	  {"portable", 1, false}, {"avx2", 2, false},
	{"avx512", 3, false}, {"neon", 4, false},	  {NULL, 0, false},
};

/* The first are in the order of their values. */
static const struct config_enum_entry replace_names[] = {
	{"off", ABS_REPLACE_OFF, false},
	{"on", ABS_REPLACE_ON, false},
	{"stand_in", ABS_REPLACE_STAND_IN, false},
	{"false", ABS_REPLACE_OFF, true},
	{"true", ABS_REPLACE_ON, true},
	{NULL, 0, false},
};

/* A value's "extra" travels with it through SET LOCAL, RESET and rollback. */
static bool
mark_as_set(void **extra, GucSource source)
{
	if (source == PGC_S_DEFAULT)
		return true;
	*extra = abs_guc_malloc(1);
	return *extra != NULL;
}

static bool
check_gamma(double *value, void **extra, GucSource source)
{
	return mark_as_set(extra, source);
}

static void
assign_gamma(double value, void *extra)
{
	gamma_is_set = extra != NULL;
}

static bool
check_switch(bool *value, void **extra, GucSource source)
{
	return mark_as_set(extra, source);
}

static void
assign_exact_radius(bool value, void *extra)
{
	exact_radius_is_set = extra != NULL;
}

static bool
check_kernel(int *value, void **extra, GucSource source)
{
	if (abs_kernel_find(kernel_names[*value].name) != NULL)
		return true;
	GUC_check_errdetail("This processor cannot run those instructions.");
	return false;
}

static void
assign_kernel(int value, void *extra)
{
	abs_kernel = abs_kernel_find(kernel_names[value].name);
}

static void
assign_exact_groups(bool value, void *extra)
{
	exact_groups_is_set = extra != NULL;
}

void
abs_settings_init(void)
{
	DefineCustomEnumVariable("abs.search", "Sets the rule that ends a search.", NULL,
							 &current.search, current.search, search_names, PGC_USERSET, 0, NULL,
							 NULL, NULL);
	DefineCustomRealVariable(
		"abs.gamma", "Sets how far beyond the k-th best distance a search looks.",
		"Until it is set, an index's own gamma takes its place.", &current.gamma, current.gamma, 0,
		ABS_MAX_GAMMA, PGC_USERSET, 0, check_gamma, assign_gamma, NULL);
	DefineCustomIntVariable("abs.beam_width", "Sets the width of the beam and hybrid rules.",
							"It is raised to k when smaller.", &current.beam_width,
							current.beam_width, 1, INT_MAX, PGC_USERSET, 0, NULL, NULL, NULL);
	DefineCustomIntVariable("abs.max_beam_width",
							"Stops the rules that use gamma where a beam this wide would stop.",
							"-1 chooses by k and gamma; 0 sets no bound.", &current.max_beam_width,
							current.max_beam_width, -1, INT_MAX, PGC_USERSET, 0, NULL, NULL, NULL);
	DefineCustomIntVariable("abs.k", "Sets k for the first batch of a query that shows no LIMIT.",
							NULL, &abs_default_k, abs_default_k, 1, INT_MAX, PGC_USERSET, 0, NULL,
							NULL, NULL);
	DefineCustomBoolVariable(
		"abs.exact_radius", "Makes sure that no row within a query's radius is missed.",
		"That takes a pass over the index when fewer rows than the limit lie within the radius.",
		&current.exact_radius, current.exact_radius, PGC_USERSET, 0, check_switch,
		assign_exact_radius, NULL);
	DefineCustomBoolVariable("abs.enable_topk", "Enables the planner's use of the top-k node.",
							 "Without it, an index scan is an exact search.", &abs_enable_topk,
							 abs_enable_topk, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomBoolVariable(
		"abs.exact_groups", "Makes sure that a query for the nearest groups gets the true ones.",
		"That takes a pass over the index.", &current.exact_groups, current.exact_groups,
		PGC_USERSET, 0, check_switch, assign_exact_groups, NULL);
	DefineCustomBoolVariable("abs.match_rankings",
							 "Lets an index serve queries that order by a score or by a rank.",
							 "Without it, such queries are exact.", &abs_match_rankings,
							 abs_match_rankings, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomEnumVariable("abs.kernel", "Sets the instructions used for arithmetic.", NULL,
							 &kernel_choice, kernel_choice, kernel_names, PGC_USERSET, 0,
							 check_kernel, assign_kernel, NULL);
	abs_layout_settings_init();
	DefineCustomEnumVariable(
		ABS_REPLACE_SETTING, "Makes an absgraph index where hnsw or ivfflat is asked for.",
		"With stand_in, an empty index of that method has the name.", &abs_replace_pgvector,
		abs_replace_pgvector, replace_names, PGC_USERSET, 0, NULL, NULL, NULL);
	DefineCustomBoolVariable(ABS_MIGRATING_SETTING, "Marks a CREATE INDEX as a migration's own.",
							 "Parsing it may then run no function of a user's.", &abs_is_migrating,
							 abs_is_migrating, PGC_SUSET, GUC_NO_SHOW_ALL | GUC_NOT_IN_SAMPLE, NULL,
							 NULL, NULL);
	MarkGUCPrefixReserved("abs");
}

/* Until pgvector's library is loaded, nothing has checked the value. */
static int
read_ef_search(void)
{
	const char *text = GetConfigOption("hnsw.ef_search", true, false);
	int value;

	return text != NULL && parse_int(text, &value, 0, NULL) ? Min(value, MAX_EF_SEARCH) : 0;
}

void
abs_settings_get(AbsSettings *settings, Relation index)
{
	*settings = current;
	if (index != NULL && !exact_groups_is_set)
		settings->exact_groups = abs_options(index)->exact_groups;
	settings->ef_search = abs_replace_pgvector != ABS_REPLACE_OFF ? read_ef_search() : 0;
	settings->target_recall = ABS_OPTION_UNSET;
	if (index != NULL && !exact_radius_is_set)
		settings->exact_radius = abs_options(index)->exact_radius;
	if (gamma_is_set)
		return;
	settings->gamma = index != NULL ? abs_options(index)->gamma : ABS_OPTION_UNSET;
	if (index != NULL && settings->gamma == ABS_OPTION_UNSET)
		settings->target_recall = abs_options(index)->target_recall;
}

static double
default_gamma(const AbsLayout *layout)
{
	if (!layout->compact)
		return DEFAULT_GAMMA;
	if (layout->code.is_old)
		return OLD_COMPACT_GAMMA;

	/* One that does without sketches, to keep its edges, needs no more than any other. */
	return layout->edges.words > 0 || layout->params.m <= ABS_COMPACT_M ? COMPACT_GAMMA
																		: DEFAULT_GAMMA;
}

void
abs_settings_assume_gamma(AbsSettings *settings, const AbsLayout *layout)
{
	if (settings->gamma == ABS_OPTION_UNSET)
		settings->gamma = default_gamma(layout);
}

/* Between two anchors it goes by the logarithm of k. */
static double
calibrated_gamma(const AbsCalibration *calibration, int64 k)
{
	const float *gammas = calibration->gammas;
	int above = 1;

	while (above < ABS_ANCHORS - 1 && ABS_ANCHOR_K(above) < k)
		above++;

	double from = ABS_ANCHOR_K(above - 1);
	double share = Min(log(Max((double) k / from, 1)) / log(ABS_ANCHOR_K(above) / from), 1);

	return gammas[above - 1] + share * (gammas[above] - gammas[above - 1]);
}

bool
abs_calibration_is_current(const AbsIndex *index, double target)
{
	const AbsCalibration *calibration = &index->meta.calibration;

	return calibration->target == (float) target &&
		   RelationGetNumberOfBlocks(index->rel) / OUTGROWN <= calibration->blocks;
}

/*
 * A walk's work grows as the square of gamma, so this multiplies it as ef_search multiplies
 * pgvector's.  A beam that is only as wide as a large k needs it to be asks for nothing more.
 */
static double
gamma_for_beam(int ef_search, int64 k)
{
	double usual = Max(USUAL_EF_SEARCH, USUAL_BEAM_PER_ROW * (double) k);

	return ef_search > usual ? DEFAULT_GAMMA * sqrt(ef_search / usual) : 0;
}

void
abs_settings_choose_gamma(AbsSettings *settings, const AbsIndex *index, int64 k)
{
	const AbsCalibration *calibration = &index->meta.calibration;
	bool is_calibrated = settings->gamma == ABS_OPTION_UNSET &&
						 settings->target_recall != ABS_OPTION_UNSET && calibration->target > 0;

	abs_settings_assume_gamma(settings, &index->layout);

	/* One that is out of date may only raise gamma above the default. */
	if (is_calibrated)
		settings->gamma =
			Max(calibrated_gamma(calibration, k),
				abs_calibration_is_current(index, settings->target_recall) ? 0 : settings->gamma);
	settings->gamma = Max(settings->gamma, gamma_for_beam(settings->ef_search, k));
}

bool
abs_has_automatic_bound(const AbsSettings *settings, const AbsLayout *layout)
{
	return settings->max_beam_width < 0 && abs_rule_uses_gamma(settings->search) &&
		   layout->params.kind != ABS_GRAPH_NAVIGABLE;
}

AbsRule
abs_settings_rule(const AbsSettings *settings, size_t k, const AbsIndex *index)
{
	const AbsLayout *layout = &index->layout;
	AbsRule rule = {
		.kind = settings->search, .k = k, .gamma = settings->gamma, .width = settings->beam_width};

	rule.max_width = Max(settings->max_beam_width, 0);
	if (abs_has_automatic_bound(settings, layout))
		abs_rule_bound(&rule, layout->edges.words > 0, abs_slots_in(layout, index->blocks));
	return rule;
}

const char *
abs_search_name(int search)
{
	const struct config_enum_entry *entry = search_names;

	while (entry->name != NULL && entry->val != search)
		entry++;
	return entry->name;
}

const char *
abs_replace_mode_name(AbsReplaceMode mode)
{
	return replace_names[mode].name;
}

AbsReplaceMode
abs_parse_replace_mode(const char *name)
{
	for (const struct config_enum_entry *entry = replace_names; entry->name != NULL; entry++)
	{
		if (pg_strcasecmp(entry->name, name) == 0)
			return entry->val;
	}
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("invalid mode \"%s\"", name),
					errhint("Valid modes are \"on\", \"stand_in\", and \"off\".")));
}
