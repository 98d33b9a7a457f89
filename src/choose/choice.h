/*
 * choice.h
 *	  Chooses how a scan goes on.  See scan/README.
 */
#ifndef ABS_CHOOSE_CHOICE_H
#define ABS_CHOOSE_CHOICE_H

#include "choose/progress.h"

typedef enum AbsActionKind
{
	ABS_DO_GO_ON,  /* for about "amount" more rows */
	ABS_DO_SWITCH, /* to "way", for as many */
	ABS_DO_END,
	ABS_DO_SAMPLE, /* for abs_note_sample().  The choice is then made again. */

	/* The consumer carries these out.  The choice is then made again. */
	ABS_DO_COLLECT,	 /* up to "amount" matches, and "probes" probes */
	ABS_DO_SIFT,	 /* the whole table, for abs_note_sift() */
	ABS_DO_TRY_PLAIN /* until it has taken "amount" nanoseconds in all */
} AbsActionKind;

typedef struct AbsAction
{
	AbsActionKind kind;
	int way;
	double amount;
	double probes;
	const char *why;
	const char *stop_reason;

	double ns; /* that the scan is expected still to take, if the ways were priced */
	double review_pages;
	double pass_pages; /* that the new way reads before its first row */
} AbsAction;

/* Has no side effects.  It reads the model only if abs_needs_model() says so. */
extern AbsAction abs_choose(const AbsProgress *progress, const AbsModel *model);
extern bool abs_needs_model(const AbsProgress *progress);

/* Whether the sort takes bounds from its rows' nodes, and measures only the nearest. */
extern bool abs_sort_looks_up(const AbsProgress *progress, const AbsModel *model);

/* These record an outcome that calls for a choice, and an action that concludes one. */
extern void abs_note_outcome(AbsProgress *progress, AbsOutcome outcome);
extern void abs_note_action(AbsProgress *progress, const AbsAction *action);

/* The first records how many rows a sample puts within the radius; the second, that all are wanted.
 */
extern void abs_note_sample(AbsProgress *progress, double within);
extern void abs_note_range(AbsProgress *progress);

/* The table's sifting has replaced any earlier matches. */
extern void abs_note_sift(AbsProgress *progress, AbsMatchCount matches);

/* No more rows are likely to be within the radius.  Returns the outcome to be noted. */
extern AbsOutcome abs_note_past_radius(AbsProgress *progress);

#endif
