/*
 * picks.c
 *	  Picks the nearest rows of a gram.
 */
#include "space/picks.h"

#define ROW_MASK (ABS_GRAM_MAX_ROWS - 1)
#define NO_KEY 1e38F

AbsGramKeys
abs_gram_keys(AbsHost *host)
{
	return (AbsGramKeys){.keys = abs_alloc(host, ABS_GRAM_MAX_ROWS + ABS_PANEL_COLUMNS,
										   ABS_PANEL_COLUMNS * sizeof(float))};
}

void
abs_gram_hide_own(AbsGramKeys *gram, int first)
{
	for (int row = first; row < ABS_MIN(first + ABS_PANEL_COLUMNS, gram->count); row++)
		gram->keys[row][row - first] = NO_KEY;
}

static void
keys_to_picks(const float *keys, AbsGramPick picks)
{
	for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
	{
		uint32_t bits;

		memcpy(&bits, &keys[c], sizeof(bits));
		picks[c] = keys[c] < NO_KEY ? bits & ROW_MASK : ABS_GRAM_NONE;
	}
}

void
abs_gram_nearest(const void *context, int k, AbsGramPick *picks)
{
	const AbsGramKeys *gram = context;
	float best[ABS_GRAM_MAX_NEAREST][ABS_PANEL_COLUMNS];

	for (int i = 0; i < k; i++)
	{
		for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
			best[i][c] = NO_KEY;
	}
	for (int row = 0; row < gram->count; row++)
	{
		const float *keys = gram->keys[row];

		/* An insertion sort without branches: each place takes a median of three. */
		for (int i = k - 1; i > 0; i--)
		{
			ABS_KEEP_LOOP
			for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
			{
				float moved = ABS_MAX(keys[c], best[i - 1][c]);

				best[i][c] = ABS_MIN(moved, best[i][c]);
			}
		}
		ABS_KEEP_LOOP
		for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
			best[0][c] = ABS_MIN(keys[c], best[0][c]);
	}
	for (int i = 0; i < k; i++)
		keys_to_picks(best[i], picks[i]);
}

void
abs_gram_beyond(const void *context, const AbsGramPick picked, float factor, AbsGramPick picks)
{
	const AbsGramKeys *gram = context;
	float floor[ABS_PANEL_COLUMNS];
	float best[ABS_PANEL_COLUMNS];

	for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
	{
		floor[c] = picked[c] != ABS_GRAM_NONE ? gram->keys[picked[c]][c] * factor * factor : NO_KEY;
		best[c] = NO_KEY;
	}
	for (int row = 0; row < gram->count; row++)
	{
		const float *keys = gram->keys[row];

		ABS_KEEP_LOOP
		for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
		{
			float key = keys[c] + (keys[c] > floor[c] ? 0 : NO_KEY);

			best[c] = ABS_MIN(key, best[c]);
		}
	}
	keys_to_picks(best, picks);
}
