/*
 * tree_edit.c
 *	  Adds entries to a tree, and removes them.
 *
 * So that a change logs few bytes, a leaf takes new keys at its end in any order,
 * and a removed key only vacates its entry, where the table's next use of a row
 * pointer will find it.  A leaf is put in order when it is full.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "space/edges.h"
#include "storage/alloc.h"
#include "storage/tree_edit.h"

/*
 * A full leaf that is at least this share vacant is compacted and not split.  The
 * last leaf splits so as to leave as much room, for loaders that lag behind others.
 */
#define SPARE_SHARE 8

/* A leaf's entry while it is being put in order. */
typedef struct Placed
{
	uint64 key;
	int place;
} Placed;

static int
compare_placed(const void *a, const void *b)
{
	uint64 first = ((const Placed *) a)->key;
	uint64 second = ((const Placed *) b)->key;

	return (first > second) - (first < second);
}

static void
append_entry(const AbsTree *tree, Page leaf, uint64 key, const AbsEdge *entry)
{
	AbsTreePage *header = abs_tree_page(leaf);
	ItemPointerData *rows = abs_leaf_rows(leaf);
	int place = header->count++;

	if (header->sorted == place && (place == 0 || abs_row_pack(&rows[place - 1]) < key))
		header->sorted++;
	abs_row_unpack(key, &rows[place]);
	abs_edge_put(tree->entries, leaf + tree->offset, place, entry);
}

/* Lists the entries that are not vacant, in order, and returns how many. */
static int
sort_leaf(AbsIndex *index, const AbsTree *tree, const char *leaf, Placed *order)
{
	const AbsTreePage *header = abs_tree_page(leaf);
	const AbsNodeId *nodes = abs_tree_nodes(tree, leaf);
	int count = 0;

	for (int place = 0; place < header->count; place++)
	{
		if (nodes[place] != ABS_NO_NODE)
			order[count++] = (Placed){abs_row_pack(&abs_leaf_rows(leaf)[place]), place};
	}
	qsort(order, count, sizeof(Placed), compare_placed);
	for (int i = 0; i < count; i++)
	{
		if (!abs_tree_covers(header, order[i].key) || (i > 0 && order[i].key == order[i - 1].key))
			abs_corrupted(index, "A key is out of place in the %s.", tree->name);
	}
	return count;
}

/* What lies beyond its entries is left there, since to clear it would have to be logged. */
static void
fill_leaf(const AbsTree *tree, Page leaf, uint64 low, uint64 high, const char *from,
		  const Placed *order, int count)
{
	AbsEdge entry;

	*abs_tree_page(leaf) = (AbsTreePage){.low = low, .high = high};
	for (int i = 0; i < count; i++)
	{
		abs_edge_get(tree->entries, from + tree->offset, order[i].place, &entry);
		append_entry(tree, leaf, order[i].key, &entry);
	}
}

/* Returns false, and leaves the leaf alone, if that would make too little room. */
static bool
compact_leaf(AbsEdit *edit, const AbsTree *tree, BlockNumber block)
{
	Placed order[ABS_MAX_LEAF_ROWS];
	int count = sort_leaf(edit->index, tree, abs_edit_peek_page(edit, block), order);
	PGAlignedBlock old;

	if (tree->entries->capacity - count < tree->entries->capacity / SPARE_SHARE)
		return false;
	memcpy(old.data, abs_edit_peek_page(edit, block), BLCKSZ);
	fill_leaf(tree, abs_edit_page(edit, block), abs_tree_page(old.data)->low,
			  abs_tree_page(old.data)->high, old.data, order, count);
	return true;
}

/* Moves a leaf's later keys to a new one, and returns where that begins. */
static uint64
split_leaf(AbsIndex *index, const AbsTree *tree, Page left, Page right, uint64 coming)
{
	Placed order[ABS_MAX_LEAF_ROWS];
	AbsTreePage header = *abs_tree_page(left);
	int count = sort_leaf(index, tree, left, order);
	int kept = count / 2;
	PGAlignedBlock old;

	/* A build adds its rows in order, and fills each leaf. */
	if (header.high == ABS_TREE_END && coming > order[count - 1].key)
		kept = index->building ? count : count - count / SPARE_SHARE;

	uint64 middle = kept < count ? order[kept].key : coming;

	memcpy(old.data, left, BLCKSZ);
	fill_leaf(tree, left, header.low, middle, old.data, order, kept);
	abs_tree_page_init(right, 0, middle, header.high);
	fill_leaf(tree, right, middle, header.high, old.data, order + kept, count - kept);
	return middle;
}

static uint64
split_branches(Page left, Page right)
{
	AbsTreePage *header = abs_tree_page(left);
	int kept = header->count / 2;
	int moved = header->count - kept;
	const AbsBranch *first = abs_tree_branches(left) + kept;

	abs_tree_page_init(right, header->level, first->low, header->high);
	memcpy(abs_tree_branches(right), first, moved * sizeof(AbsBranch));
	abs_tree_page(right)->count = abs_tree_page(right)->sorted = (uint16) moved;
	header->count = header->sorted = (uint16) kept;
	header->high = first->low;
	return first->low;
}

static void
add_branch(Page page, uint64 low, BlockNumber child)
{
	AbsTreePage *header = abs_tree_page(page);
	AbsBranch *branches = abs_tree_branches(page);
	int place = header->count > 0 ? abs_branch_for(branches, header->count, low) + 1 : 0;

	memmove(branches + place + 1, branches + place, (header->count - place) * sizeof(AbsBranch));
	branches[place] = (AbsBranch){.low = low, .child = child};
	header->sorted = ++header->count;
}

/* The root keeps its block.  It grows by handing all that it has to an only child. */
static void
push_down(AbsIndex *index, Page root, Page child, BlockNumber child_block)
{
	int level = abs_tree_page(root)->level;

	if (level == ABS_MAX_TREE_LEVEL)
		abs_corrupted(index, "A tree is too high.");
	abs_tree_page_init(child, level, 0, ABS_TREE_END);
	memcpy(child + ABS_BYTES_OFFSET, root + ABS_BYTES_OFFSET, BLCKSZ - ABS_BYTES_OFFSET);
	abs_tree_page_init(root, level + 1, 0, ABS_TREE_END);
	add_branch(root, 0, child_block);
}

static BlockNumber
find_page(AbsIndex *index, const AbsTree *tree, uint64 key, int level)
{
	abs_tree_descend(index, tree, key, level);
	abs_page_release(index);
	return index->block;
}

/* Returns NULL if a locked page is no longer that of its level for the key. */
static const AbsTreePage *
still_covers(AbsEdit *edit, const AbsTree *tree, BlockNumber block, uint64 key, int level)
{
	const AbsTreePage *header =
		abs_tree_page_check(edit->index, tree, abs_edit_peek_page(edit, block), block);

	return header->level == level && abs_tree_covers(header, key) ? header : NULL;
}

static bool
is_full(const AbsTree *tree, const AbsTreePage *header)
{
	return header->count == (header->level == 0 ? tree->entries->capacity : ABS_MAX_BRANCHES);
}

/*
 * Takes one step toward room in the page of that level which covers a key: at most
 * one split, there or above.  "*fresh" is a page of zeros to use, and is forgotten
 * once anyone has.  One that is never used is a page of slots like any other.
 */
static void
split_once(AbsIndex *index, const AbsTree *tree, uint64 key, int level, BlockNumber *fresh)
{
	BlockNumber block = find_page(index, tree, key, level);
	BlockNumber parent = find_page(index, tree, key, level + 1);
	AbsEdit edit;

	if (*fresh == InvalidBlockNumber)
		*fresh = (BlockNumber) abs_group_block(&index->layout, abs_groups_add(index, 1));
	abs_pause_point("tree-splitting");
	abs_edit_begin_blocks(&edit, index, (BlockNumber[]){block, parent, *fresh}, 3);

	const AbsTreePage *header = still_covers(&edit, tree, block, key, level);
	const AbsTreePage *above = still_covers(&edit, tree, parent, key, level + 1);
	bool usable = PageIsNew(unconstify(char *, abs_edit_peek_page(&edit, *fresh)));
	bool wanted = usable && header != NULL && is_full(tree, header);

	/* Vacuum may have been here since the leaf was found full, and left too little to split. */
	if (wanted && level == 0 && compact_leaf(&edit, tree, block))
		wanted = false;

	bool parent_first = wanted && above != NULL && is_full(tree, above);

	if (wanted && block == tree->root)
		push_down(index, abs_edit_page(&edit, block), abs_edit_page(&edit, *fresh), *fresh);
	else if (wanted && above != NULL && !parent_first)
	{
		abs_edit_start_page(&edit, *fresh);

		Page left = abs_edit_page(&edit, block);
		Page right = abs_edit_page(&edit, *fresh);
		uint64 middle =
			level == 0 ? split_leaf(index, tree, left, right, key) : split_branches(left, right);

		add_branch(abs_edit_page(&edit, parent), middle, *fresh);
	}
	if (!PageIsNew(unconstify(char *, abs_edit_peek_page(&edit, *fresh))))
		*fresh = InvalidBlockNumber;
	abs_edit_end(&edit);
	if (parent_first)
		split_once(index, tree, key, level + 1, fresh);
}

/* Returns false if the leaf is full. */
static bool
put_in_leaf(AbsEdit *edit, const AbsTree *tree, BlockNumber block, uint64 key, const AbsEdge *entry)
{
	const char *leaf = abs_edit_peek_page(edit, block);
	int place = abs_leaf_find(leaf, key);

	if (place >= 0)
		abs_edge_put(tree->entries, abs_edit_page(edit, block) + tree->offset, place, entry);
	else if (!is_full(tree, abs_tree_page(leaf)) || compact_leaf(edit, tree, block))
		append_entry(tree, abs_edit_page(edit, block), key, entry);
	else
		return false;
	return true;
}

void
abs_tree_put(AbsIndex *index, const AbsTree *tree, uint64 key, const AbsEdge *entry)
{
	BlockNumber fresh = InvalidBlockNumber;

	for (bool done = false; !done;)
	{
		BlockNumber block = find_page(index, tree, key, 0);
		AbsEdit edit;

		CHECK_FOR_INTERRUPTS();
		abs_pause_point("tree-found");
		abs_edit_begin_block(&edit, index, block);

		bool found = still_covers(&edit, tree, block, key, 0) != NULL;

		done = found && put_in_leaf(&edit, tree, block, key, entry);
		abs_edit_end(&edit);
		if (found && !done)
			split_once(index, tree, key, 0, &fresh);
	}
}

/* 48 bits.  The last is set, so that it has the form of a row pointer. */
static uint64
twin_key(const AbsIndex *index, const AbsCode *code)
{
	return hash_bytes_extended((const unsigned char *) code, (int) index->layout.code.size, 0) >>
			   16 |
		   1;
}

void
abs_twin_add(AbsIndex *index, const AbsCode *code, AbsNodeId id)
{
	AbsTree tree = abs_twin_tree(&index->layout);

	abs_tree_put(index, &tree, twin_key(index, code), &(AbsEdge){.id = id});
}

AbsNodeId
abs_twin_find(AbsIndex *index, const AbsCode *code)
{
	AbsTree tree = abs_twin_tree(&index->layout);
	uint64 key = twin_key(index, code);
	const char *leaf = abs_tree_descend(index, &tree, key, 0);
	int place = abs_leaf_find(leaf, key);
	AbsNodeId id = place >= 0 ? abs_tree_nodes(&tree, leaf)[place] : ABS_NO_NODE;

	abs_page_release(index);
	return id;
}

void
abs_tree_add(AbsIndex *index, uint64 row, AbsNodeId id, const AbsCode *code)
{
	AbsTree tree = abs_row_tree(&index->layout);
	AbsEdge short_code;

	if (!index->layout.has.row_tree)
		return;
	abs_short_make(index->codec, &index->layout.shorts, code, id, &short_code);
	abs_tree_put(index, &tree, row, &short_code);
}

void
abs_tree_add_group(AbsIndex *index, uint32 group, bool with_twins)
{
	AbsTree tree = abs_row_tree(&index->layout);
	AbsCode *code = palloc(index->layout.code.size);
	AbsEdge short_code = {.id = ABS_NO_NODE};
	AbsItems rows = {0};

	abs_group_rows(index, group, &rows);
	for (size_t i = 0; i < rows.count; i++)
	{
		AbsOwnedRow row = ((const AbsOwnedRow *) rows.items)[i];

		if (row.owner < ABS_LISTS)
			continue;
		if (row.owner != short_code.id)
		{
			abs_node_code(index, row.owner, code);
			abs_short_make(index->codec, &index->layout.shorts, code, row.owner, &short_code);
			if (with_twins)
				abs_twin_add(index, code, row.owner);
		}
		abs_tree_put(index, &tree, row.row, &short_code);
	}
	if (rows.items != NULL)
		pfree(rows.items);
	pfree(code);
}

/* Returns where the next leaf begins; or "low" again, if this is no longer the leaf for it. */
static uint64
filter_leaf(AbsEdit *edit, const AbsTree *tree, BlockNumber block, uint64 low,
			AbsEntryTest unwanted, void *context)
{
	const AbsTreePage *header = still_covers(edit, tree, block, low, 0);
	const char *leaf = abs_edit_peek_page(edit, block);

	if (header == NULL)
		return low;
	for (int place = 0; place < header->count; place++)
	{
		AbsNodeId id = abs_tree_nodes(tree, leaf)[place];

		if (id != ABS_NO_NODE && unwanted(context, &abs_leaf_rows(leaf)[place], id))
			abs_tree_nodes(tree, abs_edit_page(edit, block))[place] = ABS_NO_NODE;
	}
	return header->high;
}

void
abs_tree_filter(AbsIndex *index, const AbsTree *tree, AbsEntryTest unwanted, void *context)
{
	AbsTreeCursor cursor;

	abs_tree_cursor_init(&cursor, index);
	cursor.tree = *tree;
	for (uint64 low = 0; low != ABS_TREE_END;)
	{
		AbsEdit edit;

		abs_index_host(index)->poll();
		abs_tree_seek(&cursor, low);
		abs_page_release(index);

		BlockNumber block = index->block;

		abs_pause_point("tree-filtering");
		abs_edit_begin_block(&edit, index, block);
		low = filter_leaf(&edit, tree, block, low, unwanted, context);
		abs_edit_end(&edit);
	}
}
