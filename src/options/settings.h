/*
 * settings.h
 *	  The abs.* configuration parameters.
 */
#ifndef ABS_SETTINGS_H
#define ABS_SETTINGS_H

#include "utils/relcache.h"

#include "storage/index.h"

#define ABS_MAX_GAMMA 1000.0

/* abs.search is an AbsRuleKind, or this. */
#define ABS_SEARCH_EXACT (-1)

/* The settings that a scan started with. */
typedef struct AbsSettings
{
	int search;
	double gamma;
	int beam_width;
	int max_beam_width;
	bool exact_radius;
} AbsSettings;

extern int abs_default_k;
extern bool abs_enable_topk;
extern bool abs_match_rankings;

extern void abs_settings_init(void);

/* "index" may be NULL, to ignore its own gamma. */
extern void abs_settings_get(AbsSettings *settings, Relation index);
extern AbsRule abs_settings_rule(const AbsSettings *settings, size_t k, const AbsIndex *index);
extern const char *abs_search_name(int search);

#endif
