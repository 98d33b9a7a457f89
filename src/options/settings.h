/*
 * settings.h
 *	  The abs.* configuration parameters.
 */
#ifndef ABS_SETTINGS_H
#define ABS_SETTINGS_H

#include "utils/relcache.h"

#include "options/options.h"
#include "storage/index.h"

#define ABS_MAX_GAMMA 1000.0

/* abs.search is an AbsRuleKind, or this. */
#define ABS_SEARCH_EXACT (-1)

#define ABS_REPLACE_SETTING "abs.replace_pgvector"
#define ABS_MIGRATING_SETTING "abs.migrating"

/* What CREATE INDEX makes of an index of pgvector's. */
typedef enum AbsReplaceMode
{
	ABS_REPLACE_OFF,
	ABS_REPLACE_ON,
	ABS_REPLACE_STAND_IN
} AbsReplaceMode;

/* The settings that a scan started with. */
typedef struct AbsSettings
{
	int search;
	double gamma;		  /* ABS_OPTION_UNSET until it is chosen, if the user has given none */
	double target_recall; /* or that, unless gamma follows from one */
	int beam_width;
	int max_beam_width;
	bool exact_radius;
	bool exact_groups;
	int ef_search; /* pgvector's, which may raise gamma; or zero */
} AbsSettings;

extern int abs_default_k;
extern bool abs_enable_topk;
extern bool abs_match_rankings;
extern int abs_replace_pgvector;
extern bool abs_is_migrating;

extern void abs_settings_init(void);

/* "index" may be NULL, to ignore its options. */
extern void abs_settings_get(AbsSettings *settings, Relation index);

/* Only ef_search changes a gamma that the user has given.  The first is near enough to plan by. */
extern void abs_settings_assume_gamma(AbsSettings *settings, const AbsLayout *layout);
extern void abs_settings_choose_gamma(AbsSettings *settings, const AbsIndex *index, int64 k);

extern bool abs_calibration_is_current(const AbsIndex *index, double target);

/* Whether a walk would have the automatic bound. */
extern bool abs_has_automatic_bound(const AbsSettings *settings, const AbsLayout *layout);

extern AbsRule abs_settings_rule(const AbsSettings *settings, size_t k, const AbsIndex *index);
extern const char *abs_search_name(int search);
extern const char *abs_replace_mode_name(AbsReplaceMode mode);
extern AbsReplaceMode abs_parse_replace_mode(const char *name);

#endif
