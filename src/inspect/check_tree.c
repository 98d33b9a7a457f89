/*
 * check_tree.c
 *	  Checks an index's trees.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "inspect/check_tree.h"
#include "space/edges.h"
#include "storage/tree.h"

typedef struct TreeCheck
{
	AbsCheck *check;
	AbsTree tree;
	AbsItems *entries;
	uint64 pages; /* met below the root */
} TreeCheck;

/* Kernels add in different orders, which may move a length or a gain by one step. */
bool
abs_check_short_code(AbsIndex *index, const AbsEdge *stored)
{
	const AbsEdgeFormat *format = &index->layout.shorts;
	AbsEdge fresh;

	if (format->words == 0)
		return true;

	AbsCode *code = palloc(index->layout.code.size);

	abs_node_code(index, stored->id, code);
	abs_short_make(index->codec, format, code, stored->id, &fresh);
	pfree(code);
	return memcmp(fresh.sketch, stored->sketch, format->words * sizeof(uint64)) == 0 &&
		   abs(fresh.length - stored->length) <= 1 && abs(fresh.gain - stored->gain) <= 1 &&
		   fresh.norm == stored->norm && fresh.centre == stored->centre;
}

static bool
is_in_place(const char *leaf, int place)
{
	const AbsTreePage *header = abs_tree_page(leaf);
	const ItemPointerData *rows = abs_leaf_rows(leaf);
	uint64 key = abs_row_pack(&rows[place]);

	return !abs_row_is_vacant(&rows[place]) && abs_tree_covers(header, key) &&
		   !(place > 0 && place < header->sorted && abs_row_pack(&rows[place - 1]) >= key) &&
		   abs_leaf_find(leaf, key) == place;
}

/* An entry is only a hint, so any slot will do. */
static void
check_twins(TreeCheck *tree, BlockNumber block, const char *leaf)
{
	for (int place = 0; place < abs_tree_page(leaf)->count; place++)
	{
		AbsNodeId id = abs_tree_nodes(&tree->tree, leaf)[place];

		if (!is_in_place(leaf, place) ||
			(id != ABS_NO_NODE &&
			 (id >= tree->check->slots || tree->check->facts[id].use == ABS_USE_NONE)))
			abs_check_report(tree->check, "bad page", ABS_NO_NODE,
							 "block %u of the twin tree has an invalid entry", block);
	}
}

static const char *
entry_fault(TreeCheck *tree, const char *leaf, int place, const AbsEdge *entry)
{
	const AbsCheck *check = tree->check;

	if (!is_in_place(leaf, place))
		return "is out of place in the row tree";
	if (entry->id == ABS_NO_NODE)
		return NULL;
	if (entry->id >= check->slots || check->facts[entry->id].use != ABS_USE_NODE ||
		check->facts[entry->id].layer > 0 || check->facts[entry->id].dead)
		return "has a short code for no live node";
	if (!abs_check_short_code(check->index, entry))
		return "has a short code that is not its node's";
	return NULL;
}

static void
check_leaf(TreeCheck *tree, const char *leaf)
{
	AbsIndex *index = tree->check->index;
	const AbsLayout *layout = &index->layout;
	AbsEdge entry;

	for (int place = 0; place < abs_tree_page(leaf)->count; place++)
	{
		uint64 row = abs_row_pack(&abs_leaf_rows(leaf)[place]);

		abs_edge_get(&layout->shorts, abs_leaf_shorts(layout, leaf), place, &entry);

		const char *fault = entry_fault(tree, leaf, place, &entry);

		if (fault != NULL)
			abs_check_report(tree->check, "bad short code", entry.id, "row (%u,%u) %s",
							 (BlockNumber) (row >> 16), (OffsetNumber) row, fault);
		else if (tree->entries != NULL && entry.id != ABS_NO_NODE)
			*(AbsOwnedRow *) abs_items_extend(tree->entries, abs_index_host(index), 1,
											  sizeof(AbsOwnedRow)) = (AbsOwnedRow){row, entry.id};
	}
}

/* "level" is -1 for the root, which may have any. */
static void
check_page(TreeCheck *tree, BlockNumber block, int level, uint64 low, uint64 high)
{
	AbsIndex *index = tree->check->index;
	char *page = palloc0(BLCKSZ);
	const AbsTreePage *header = abs_tree_page(page);
	const AbsBranch *branches = abs_tree_branches(page);

	CHECK_FOR_INTERRUPTS();
	if (block < index->blocks)
		memcpy(page, abs_page_read(index, block), BLCKSZ);
	abs_page_release(index);
	tree->pages += level >= 0;

	const char *fault = abs_tree_page_fault(&tree->tree, page);

	if (fault == NULL &&
		(header->low != low || header->high != high || (level >= 0 && header->level != level) ||
		 (header->level > 0 && branches[0].low != low)))
		fault = "is out of place";
	if (fault != NULL)
		abs_check_report(tree->check, "bad page", ABS_NO_NODE, "block %u of the %s %s", block,
						 tree->tree.name, fault);
	else if (header->level == 0 && tree->tree.root == index->layout.root_block)
		check_leaf(tree, page);
	else if (header->level == 0)
		check_twins(tree, block, page);
	for (int i = 0; fault == NULL && header->level > 0 && i < header->count; i++)
		check_page(tree, branches[i].child, header->level - 1, branches[i].low,
				   i + 1 < header->count ? branches[i + 1].low : high);
	pfree(page);
}

void
abs_check_tree(AbsCheck *check, AbsItems *entries)
{
	const AbsLayout *layout = &check->index->layout;
	TreeCheck tree = {.check = check, .tree = abs_row_tree(layout), .entries = entries};
	int64 faults = check->faults;

	if (!layout->has.row_tree)
		return;
	check_page(&tree, tree.tree.root, -1, 0, ABS_TREE_END);
	tree.tree = abs_twin_tree(layout);
	if (layout->has.backlog)
		check_page(&tree, tree.tree.root, -1, 0, ABS_TREE_END);
	if (check->faults == faults && tree.pages != check->tree_pages)
		abs_check_report(check, "bad page", ABS_NO_NODE,
						 "no branch leads to %lld of the trees' pages",
						 (long long) (check->tree_pages - tree.pages));
}
