/*
 * longest.c
 *	  The longest vectors of an index whose codes have norms, as under inner product.
 *
 * A long vector is an answer to queries from many directions, and so lies far from
 * where most of their searches begin.  The graph links the long vectors to one
 * another, provided that each insert finds the others.  So the metapage names the
 * longest few, and every search starts from them too.
 *
 * They also give the norm to which a query is scaled.  That is the longest but for
 * *outliers*, which would leave all other keys too close to tell apart.  Version 1
 * has only that norm, which never falls.
 *
 * All this steers searches, and no bound depends on it.
 */
#include "postgres.h"

#include "storage/backlog.h"
#include "storage/longest.h"
#include "storage/node.h"

/* An outlier is more than this many times as long as the last of the list. */
#define OUTLIER_FACTOR 2

typedef struct Census
{
	AbsIndex *index;
	AbsCode *code;
	AbsLongNode longest[ABS_LONGEST_NODES];
} Census;

static bool
keeps_list(const AbsIndex *index)
{
	return index->layout.code.has_norms && index->layout.has.longest_list;
}

static void
add_to_list(AbsLongNode *list, AbsLongNode node)
{
	int place = 0;

	while (place < ABS_LONGEST_NODES && list[place].norm >= node.norm)
	{
		if (list[place++].id == node.id)
			return;
	}
	if (place == ABS_LONGEST_NODES)
		return;
	memmove(list + place + 1, list + place, (ABS_LONGEST_NODES - 1 - place) * sizeof(node));
	list[place] = node;
}

static void
set_max_norm(AbsMeta *meta)
{
	int last = ABS_LONGEST_NODES - 1;
	int first = 0;

	while (last > 0 && !(meta->longest[last].norm > 0))
		last--;
	while (first < last && meta->longest[first].norm > OUTLIER_FACTOR * meta->longest[last].norm)
		first++;
	meta->max_norm = meta->longest[first].norm;
}

void
abs_longest_offer(AbsIndex *index, AbsNodeId id, const AbsCode *code)
{
	float norm = abs_code_norm(&index->layout.code, code);
	bool listing = keeps_list(index);
	AbsEdit edit;

	if (!(norm >
		  (listing ? index->meta.longest[ABS_LONGEST_NODES - 1].norm : index->meta.max_norm)))
		return;

	AbsMeta *meta = abs_edit_begin_meta(&edit, index);

	if (listing)
	{
		add_to_list(meta->longest, (AbsLongNode){id, norm});
		set_max_norm(meta);
	}
	else
		meta->max_norm = Max(meta->max_norm, norm);
	abs_edit_end(&edit);
}

static bool
has_died(AbsIndex *index, AbsLongNode node)
{
	if (!(node.norm > 0))
		return false;

	AbsHeader header = abs_header_read(index, node.id);

	return !abs_is_live(&header);
}

bool
abs_longest_is_stale(AbsIndex *index)
{
	for (int i = 0; keeps_list(index) && i < ABS_LONGEST_NODES; i++)
	{
		if (has_died(index, index->meta.longest[i]))
			return true;
	}
	return false;
}

static void
measure_node(void *context, AbsNodeId id, const AbsHeader *header)
{
	Census *census = context;
	AbsIndex *index = census->index;

	if (!abs_is_live(header) || header->layer > 0)
		return;

	abs_node_code(index, id, census->code);

	float norm = abs_code_norm(&index->layout.code, census->code);

	if (norm > 0 && isfinite(norm))
		add_to_list(census->longest, (AbsLongNode){id, norm});
}

static bool
is_listed(const AbsLongNode *list, AbsLongNode node)
{
	for (int i = 0; i < ABS_LONGEST_NODES; i++)
	{
		if (list[i].id == node.id)
			return true;
	}
	return false;
}

void
abs_longest_find(AbsIndex *index)
{
	Census census = {.index = index};
	AbsEdit edit;

	if (!index->layout.code.has_norms)
		return;
	census.code = palloc(index->layout.code.size);
	abs_visit_slots(index, measure_node, &census);

	AbsMeta *meta = abs_edit_begin_meta(&edit, index);

	/* The pass may have missed what was offered since the metapage was read. */
	for (int i = 0; i < ABS_LONGEST_NODES; i++)
	{
		if (meta->longest[i].norm > 0 && !is_listed(index->meta.longest, meta->longest[i]))
			add_to_list(census.longest, meta->longest[i]);
	}
	if (keeps_list(index))
	{
		memcpy(meta->longest, census.longest, sizeof(census.longest));
		set_max_norm(meta);
	}
	else
		meta->max_norm = Max(meta->max_norm, census.longest[0].norm);
	abs_edit_end(&edit);
}

void
abs_longest_seed(const AbsIndex *index, AbsSearch *search)
{
	const AbsMeta *meta = &index->meta;

	/* Then all nodes are dead, and vacuum has yet to clear the list. */
	if (meta->entry == ABS_NO_NODE)
		return;

	/* The outliers, and the longest of the rest; or all, since any may be without edges yet. */
	for (int i = 0; keeps_list(index) && i < ABS_LONGEST_NODES && meta->longest[i].norm > 0; i++)
	{
		abs_search_add(search, meta->longest[i].id);
		if (meta->longest[i].norm <= meta->max_norm && abs_backlog_pages(index) == 0)
			break;
	}
}
