/*
 * recall.c
 *	  abs_recall() and abs_calibrate().
 */
#include "postgres.h"

#include <math.h>

#include "compat.h"
#include "inspect/inspect.h"
#include "inspect/measure.h"

#define MAX_K 10000
#define MAX_SAMPLES 100000

/* Gamma is doubled from the first up to the last, then narrowed to the resolution. */
#define FIRST_GAMMA 0.02
#define LAST_GAMMA 2.0
#define GAMMA_RESOLUTION 0.001

static void
check_range(const char *name, int value, int most)
{
	if (value < 1 || value > most)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("%s must be between 1 and %d", name, most)));
}

/* Whether any of the first so many arguments is.  Only the queries may be. */
static bool
has_null(FunctionCallInfo fcinfo, int count)
{
	while (count > 0 && !PG_ARGISNULL(count - 1))
		count--;
	return count > 0;
}

/* The arguments end with k, samples and, since release 1.1, queries. */
static AbsMeasurer *
begin(FunctionCallInfo fcinfo, int place_of_k)
{
	int k = PG_GETARG_INT32(place_of_k);
	int samples = PG_GETARG_INT32(place_of_k + 1);
	bool has_queries = PG_NARGS() > place_of_k + 2 && !PG_ARGISNULL(place_of_k + 2);

	check_range("k", k, MAX_K);
	check_range("samples", samples, MAX_SAMPLES);
	return abs_measurer_begin(PG_GETARG_OID(0), k, samples,
							  has_queries ? PG_GETARG_ARRAYTYPE_P(place_of_k + 2) : NULL);
}

static AbsMeasurement
measure_at(AbsMeasurer *measurer, double gamma)
{
	AbsSettings settings;

	abs_settings_get(&settings, NULL);
	if (settings.search == ABS_SEARCH_EXACT || !abs_rule_uses_gamma(settings.search))
		settings.search = ABS_RULE_ADAPTIVE;
	settings.gamma = gamma;
	settings.ef_search = 0;

	AbsMeasurement result = abs_measure(measurer, &settings);

	result.gamma = gamma;
	return result;
}

static Datum
result_row(FunctionCallInfo fcinfo, AbsMeasurement result, bool with_gamma)
{
	Datum values[] = {Float8GetDatum(result.gamma),		   Float8GetDatum(result.recall),
					  Float8GetDatum(result.distances),	   Float8GetDatum(result.pages),
					  Float8GetDatum(result.milliseconds), Float8GetDatum(result.interval.low),
					  Float8GetDatum(result.interval.high)};
	int first = with_gamma ? 0 : 1;

	return abs_result_row(fcinfo, values + first, NULL, (int) lengthof(values) - first);
}

ABS_SQL_FUNCTION(abs_recall)
{
	if (has_null(fcinfo, 3))
		PG_RETURN_NULL();

	AbsMeasurer *measurer = begin(fcinfo, 1);
	AbsMeasurement result = abs_measure(measurer, NULL);

	abs_measurer_end(measurer);
	return result_row(fcinfo, result, false);
}

/* A larger gamma all but continues the same search, so recall is taken to rise with it. */
ABS_SQL_FUNCTION(abs_calibrate)
{
	if (has_null(fcinfo, 4))
		PG_RETURN_NULL();

	double target = PG_GETARG_FLOAT8(1);

	if (!(target > 0 && target <= 1))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("target_recall must be above 0 and at most 1")));

	AbsMeasurer *measurer = begin(fcinfo, 2);
	AbsMeasurement best = measure_at(measurer, 0);
	double short_of = 0;

	while (best.recall < target)
	{
		if (best.gamma >= LAST_GAMMA)
			ereport(ERROR,
					(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					 errmsg("no gamma up to %g reaches a recall of %g", LAST_GAMMA, target),
					 errdetail("The recall there is %.4f.", best.recall),
					 errhint("Make sure that abs.max_beam_width is 0, or raise m and REINDEX.")));
		short_of = best.gamma;
		best = measure_at(measurer, Min(Max(2 * best.gamma, FIRST_GAMMA), LAST_GAMMA));
	}
	while (best.gamma - short_of > 1.5 * GAMMA_RESOLUTION)
	{
		double middle = round((short_of + best.gamma) / 2 * (1 / GAMMA_RESOLUTION));
		AbsMeasurement result = measure_at(measurer, middle / (1 / GAMMA_RESOLUTION));

		if (result.recall >= target)
			best = result;
		else
			short_of = result.gamma;
	}
	abs_measurer_end(measurer);
	return result_row(fcinfo, best, true);
}
