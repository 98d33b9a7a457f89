/*
 * tree.c
 *	  Reads the row tree and the twin tree.
 *
 * Both are B-trees.  The row tree is in the table's order, so that the rows which a filter
 * finds can be looked up at a cost that follows their number and not the table's size.  A
 * split changes the parent in the same record as the halves.  So a page that no
 * longer covers the key sought has split since its parent was read, and a second
 * descent goes right.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "storage/tree.h"

#define NEAR_BRANCHES 4

void
abs_tree_page_init(Page page, int level, uint64 low, uint64 high)
{
	XLogRecPtr lsn = PageGetLSN(page);

	abs_page_init(page, ABS_PAGE_TREE, BLCKSZ);
	PageSetLSN(page, lsn);
	*abs_tree_page(page) = (AbsTreePage){.low = low, .high = high, .level = (uint16) level};
}

const char *
abs_tree_page_fault(const AbsTree *tree, const char *page)
{
	const AbsTreePage *header = abs_tree_page(page);

	/* Logging would erase whatever lies beyond pd_lower. */
	if (!abs_page_is_valid(page, ABS_PAGE_TREE) ||
		((const PageHeaderData *) page)->pd_lower != BLCKSZ || header->level > ABS_MAX_TREE_LEVEL ||
		header->low >= header->high)
		return "has an invalid header";
	if (header->sorted > header->count ||
		(header->level == 0 ? header->count > tree->entries->capacity
							: header->count < 1 || header->count > ABS_MAX_BRANCHES))
		return "has an invalid count";
	return NULL;
}

const AbsTreePage *
abs_tree_page_check(AbsIndex *index, const AbsTree *tree, const char *page, uint64 block)
{
	const char *fault = abs_tree_page_fault(tree, page);

	if (unlikely(fault != NULL))
		abs_corrupted(index, "Block %llu of the %s %s.", (unsigned long long) block, tree->name,
					  fault);
	return abs_tree_page(page);
}

int
abs_branch_for(const AbsBranch *branches, int count, uint64 key)
{
	int from = 0;

	for (int half = count / 2; count > 1; count -= half, half = count / 2)
		from += branches[from + half].low <= key ? half : 0;
	return from;
}

const char *
abs_tree_descend(AbsIndex *index, const AbsTree *tree, uint64 key, int level)
{
	BlockNumber block = tree->root;
	BlockNumber last_miss = InvalidBlockNumber;
	int expected = -1;

	for (;;)
	{
		const char *page = abs_page_read(index, block);
		const AbsTreePage *header = abs_tree_page_check(index, tree, page, block);

		if ((expected >= 0 && header->level != expected) ||
			(!abs_tree_covers(header, key) && block == last_miss))
			abs_corrupted(index, "Block %u is out of place in the %s.", block, tree->name);
		if (!abs_tree_covers(header, key))
		{
			last_miss = block;
			block = tree->root;
			expected = -1;
		}
		else if (header->level <= level)
			return page;
		else
		{
			const AbsBranch *branches = abs_tree_branches(page);

			block = branches[abs_branch_for(branches, header->count, key)].child;
			expected = header->level - 1;
		}
		abs_page_release(index);
		CHECK_FOR_INTERRUPTS();
		abs_pause_point("tree-descending");
	}
}

void
abs_tree_cursor_init(AbsTreeCursor *cursor, AbsIndex *index)
{
	*cursor = (AbsTreeCursor){.index = index, .tree = abs_row_tree(&index->layout)};
}

/* Most moves are short. */
static int
branch_after(const AbsTreeCursor *cursor, uint64 key)
{
	const AbsBranch *branches = cursor->branches;
	int count = cursor->parent.count;

	for (int place = cursor->place; place < Min(cursor->place + NEAR_BRANCHES, count); place++)
	{
		if (branches[place].low <= key && (place + 1 == count || key < branches[place + 1].low))
			return place;
	}
	return abs_branch_for(branches, count, key);
}

const char *
abs_tree_seek(AbsTreeCursor *cursor, uint64 key)
{
	AbsIndex *index = cursor->index;
	const char *page;

	if (!abs_tree_covers(&cursor->parent, key))
	{
		page = abs_tree_descend(index, &cursor->tree, key, 1);
		if (abs_tree_page(page)->level == 0)
			return page;
		if (cursor->branches == NULL)
			cursor->branches =
				abs_alloc(abs_index_host(index), ABS_MAX_BRANCHES, sizeof(AbsBranch));
		cursor->parent = *abs_tree_page(page);
		cursor->place = 0;
		memcpy(cursor->branches, abs_tree_branches(page), cursor->parent.count * sizeof(AbsBranch));
		abs_page_release(index);
		abs_pause_point("tree-descending");
	}

	cursor->place = branch_after(cursor, key);
	page = abs_page_read(index, cursor->branches[cursor->place].child);

	const AbsTreePage *header = abs_tree_page_check(index, &cursor->tree, page, index->block);

	if (likely(header->level == 0 && abs_tree_covers(header, key)))
		return page;
	abs_page_release(index);
	cursor->parent.high = 0;
	return abs_tree_descend(index, &cursor->tree, key, 0);
}

bool
abs_tree_foresee(AbsTreeCursor *cursor, uint64 key, AbsLeafGuess *guess)
{
	if (!abs_tree_covers(&cursor->parent, key))
		return false;

	const AbsBranch *branch = &cursor->branches[branch_after(cursor, key)];
	bool is_last = branch + 1 == cursor->branches + cursor->parent.count;

	*guess = (AbsLeafGuess){abs_page_foresee(cursor->index, branch->child), branch->low,
							is_last ? cursor->parent.high : branch[1].low};
	return guess->low <= key && key < guess->high;
}

int
abs_leaf_find(const char *page, uint64 key)
{
	const AbsTreePage *header = abs_tree_page(page);
	const ItemPointerData *rows = abs_leaf_rows(page);
	int place = 0;

	for (int end = header->sorted; place < end;)
	{
		int middle = (place + end) / 2;

		if (abs_row_pack(&rows[middle]) < key)
			place = middle + 1;
		else
			end = middle;
	}
	if (place < header->sorted && abs_row_pack(&rows[place]) == key)
		return place;
	for (place = header->sorted; place < header->count; place++)
	{
		if (abs_row_pack(&rows[place]) == key)
			return place;
	}
	return -1;
}
