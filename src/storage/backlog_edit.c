/*
 * backlog_edit.c
 *	  Adds nodes to the backlog, and takes them off by whole pages.
 *
 * Only the last page is ever open.  The circle grows when all its pages are in use.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/lmgr.h"

#include "space/edges.h"
#include "storage/alloc.h"
#include "storage/backlog_edit.h"
#include "storage/meta.h"
#include "storage/node_edit.h"

typedef struct Claimed
{
	BlockNumber block;
	uint32 turn;
} Claimed;

static AbsBacklogPage
header_of(AbsIndex *index, const char *page, BlockNumber block)
{
	if (!abs_backlog_page_is_valid(&index->layout, page))
		abs_corrupted(index, "Block %u does not belong to the backlog.", block);
	return *abs_backlog_page(page);
}

static AbsBacklogPage
peek_header(AbsEdit *edit, BlockNumber block)
{
	return header_of(edit->index, abs_edit_peek_page(edit, block), block);
}

static AbsBacklogPage
read_header(AbsIndex *index, BlockNumber block)
{
	AbsBacklogPage header = header_of(index, abs_page_read(index, block), block);

	abs_page_release(index);
	return header;
}

static bool
has_room(const AbsIndex *index, AbsBacklogPage header)
{
	return header.open && header.count < abs_backlog_capacity(&index->layout);
}

/* The metapage, the last page and "block" are locked.  A fresh one is spliced in. */
static void
open_page(AbsEdit *edit, BlockNumber block, bool is_fresh)
{
	AbsBacklog *backlog = &abs_edit_meta(edit)->backlog;
	Page page = abs_edit_page(edit, block);
	AbsBacklogPage *header = abs_backlog_page(page);

	if (is_fresh)
	{
		abs_page_init(page, ABS_PAGE_BACKLOG, BLCKSZ);
		header->next = block;
	}
	else
		peek_header(edit, block);
	if (backlog->last != 0)
	{
		AbsBacklogPage *before = abs_backlog_page(abs_edit_page(edit, backlog->last));

		header->next = is_fresh ? before->next : header->next;
		before->next = block;
		before->open = false;
	}
	if (backlog->first_turn == backlog->next_turn)
		backlog->first = block;
	backlog->last = block;
	*header = (AbsBacklogPage){.next = header->next, .turn = backlog->next_turn++, .open = true};
}

/*
 * Opens the next page, unless another process gets there first.  "*fresh" is a page of zeros
 * to use, and is forgotten once anyone has.
 */
static void
turn_page(AbsIndex *index, BlockNumber *fresh)
{
	abs_meta_refresh(index);

	AbsBacklog backlog = index->meta.backlog;
	AbsBacklogPage last =
		backlog.last != 0 ? read_header(index, backlog.last) : (AbsBacklogPage){0};
	bool grows = backlog.last == 0 || (abs_backlog_pages(index) > 0 && last.next == backlog.first);
	AbsEdit edit;

	if (has_room(index, last))
		return;
	if (grows && *fresh == InvalidBlockNumber)
		*fresh = (BlockNumber) abs_group_block(&index->layout, abs_groups_add(index, 1));

	BlockNumber block = grows ? *fresh : last.next;

	abs_pause_point("backlog-turning");
	abs_edit_begin_blocks(&edit, index, (BlockNumber[]){ABS_META_BLOCK, backlog.last, block}, 3);
	if (grows && !PageIsNew(unconstify(char *, abs_edit_peek_page(&edit, block))))
		*fresh = InvalidBlockNumber;
	else if (memcmp(&abs_edit_meta(&edit)->backlog, &backlog, sizeof(backlog)) == 0)
		open_page(&edit, block, grows);
	index->meta.backlog = abs_edit_meta(&edit)->backlog;
	abs_edit_end(&edit);
}

/* Returns false if the page that the handle takes to be the last has no room. */
static bool
append(AbsIndex *index, const AbsEdge *short_code)
{
	const AbsLayout *layout = &index->layout;
	BlockNumber block = index->meta.backlog.last;
	AbsEdit edit;

	if (block == 0)
		return false;
	abs_edit_begin_blocks(
		&edit, index, (BlockNumber[]){block, (BlockNumber) abs_node_block(layout, short_code->id)},
		2);

	bool fits = has_room(index, peek_header(&edit, block));

	if (fits)
	{
		Page page = abs_edit_page(&edit, block);
		AbsHeader header = abs_edit_header(&edit, short_code->id);

		abs_edge_put(&layout->shorts, abs_leaf_shorts(layout, page),
					 abs_backlog_page(page)->count++, short_code);
		header.use = ABS_USE_NODE;
		header.unlinked = true;
		abs_edit_set_header(&edit, short_code->id, &header);
	}
	abs_edit_end(&edit);
	return fits;
}

void
abs_backlog_add(AbsIndex *index, AbsNodeId id, const AbsCode *code)
{
	BlockNumber fresh = InvalidBlockNumber;
	AbsEdge short_code;

	abs_short_make(index->codec, &index->layout.shorts, code, id, &short_code);
	while (!append(index, &short_code))
	{
		CHECK_FOR_INTERRUPTS();
		turn_page(index, &fresh);
	}
}

/* If that page has been followed by another meanwhile, it is closed already. */
void
abs_backlog_close(AbsIndex *index)
{
	AbsEdit edit;

	abs_meta_refresh(index);
	if (abs_backlog_pages(index) == 0)
		return;
	abs_edit_begin_block(&edit, index, index->meta.backlog.last);
	if (peek_header(&edit, index->meta.backlog.last).open)
		abs_backlog_page(abs_edit_page(&edit, index->meta.backlog.last))->open = false;
	abs_edit_end(&edit);
}

static void
unlock_pages(AbsIndex *index, AbsClaim *claim)
{
	for (size_t i = 0; i < claim->pages.count; i++)
		UnlockPage(index->rel, ((Claimed *) claim->pages.items)[i].block, ExclusiveLock);
	claim->pages.count = 0;
	claim->nodes.count = 0;
}

static bool
was_released(AbsIndex *index, Claimed page)
{
	abs_meta_refresh(index);
	return (int32) (index->meta.backlog.first_turn - page.turn) > 0;
}

/* Returns false if the page had been released by the time that it was locked. */
static bool
take_page(AbsIndex *index, AbsClaim *claim, Claimed claimed)
{
	if (was_released(index, claimed))
		return false;

	AbsHost *host = abs_index_host(index);
	const char *page = abs_page_read(index, claimed.block);
	AbsBacklogPage header = header_of(index, page, claimed.block);

	/* An empty page can be released, and opened again, by one who has not claimed it. */
	bool is_same = header.turn == claimed.turn;

	if (is_same)
		*(Claimed *) abs_items_extend(&claim->pages, host, 1, sizeof(Claimed)) = claimed;
	for (int i = 0; is_same && i < header.count; i++)
		abs_items_add_id(&claim->nodes, host, abs_leaf_nodes(&index->layout, page)[i]);
	abs_page_release(index);
	return is_same;
}

bool
abs_backlog_claim(AbsIndex *index, AbsClaim *claim, uint32 least, uint32 most, bool wait)
{
	abs_meta_refresh(index);

	AbsBacklog backlog = index->meta.backlog;
	Claimed next = {backlog.first, backlog.first_turn};

	for (; next.turn != backlog.next_turn && claim->pages.count < most; next.turn++)
	{
		AbsBacklogPage header = read_header(index, next.block);

		CHECK_FOR_INTERRUPTS();
		if (header.turn != next.turn && !was_released(index, next))
			abs_corrupted(index, "Block %u is out of turn in the backlog.", next.block);
		if (header.turn != next.turn)
			break;
		if (header.open && next.turn + 1 != backlog.next_turn)
			abs_corrupted(index, "Block %u is open amid the backlog.", next.block);
		if (header.open)
			break;
		abs_pause_point("backlog-claiming");
		if (wait)
			LockPage(index->rel, next.block, ExclusiveLock);
		if ((wait || ConditionalLockPage(index->rel, next.block, ExclusiveLock)) &&
			!take_page(index, claim, next))
			UnlockPage(index->rel, next.block, ExclusiveLock);
		next.block = header.next;
	}
	if (claim->pages.count < least)
		unlock_pages(index, claim);
	return claim->pages.count > 0;
}

/* Makes the page after this one the first, if the first still has the turn "from". */
static bool
pass_over(AbsIndex *index, uint32 from, Claimed last)
{
	AbsEdit edit;

	abs_edit_begin_blocks(&edit, index, (BlockNumber[]){ABS_META_BLOCK, last.block}, 2);

	AbsBacklog *backlog = &abs_edit_meta(&edit)->backlog;
	bool passes = backlog->first_turn == from;

	if (passes)
	{
		AbsBacklogPage header = peek_header(&edit, last.block);

		if (header.turn != last.turn)
			abs_corrupted(index, "Block %u is out of turn in the backlog.", last.block);
		backlog->first = header.next;
		backlog->first_turn = last.turn + 1;
	}
	index->meta.backlog = *backlog;
	abs_edit_end(&edit);
	return passes;
}

static void
empty_page(AbsIndex *index, Claimed claimed)
{
	AbsEdit edit;

	abs_edit_begin_block(&edit, index, claimed.block);
	if (peek_header(&edit, claimed.block).turn == claimed.turn)
		abs_backlog_page(abs_edit_page(&edit, claimed.block))->count = 0;
	abs_edit_end(&edit);
}

/* Pages that are drained before their turn are emptied, and left for whoever comes to them. */
void
abs_backlog_release(AbsIndex *index, AbsClaim *claim)
{
	const Claimed *pages = claim->pages.items;
	size_t count = claim->pages.count;

	if (count > 0 && (pages[count - 1].turn - pages[0].turn != count - 1 ||
					  !pass_over(index, pages[0].turn, pages[count - 1])))
	{
		for (size_t i = 0; i < count; i++)
			empty_page(index, pages[i]);
	}
	unlock_pages(index, claim);
	abs_pause_point("backlog-released");

	for (abs_meta_refresh(index); abs_backlog_pages(index) > 0;)
	{
		Claimed first = {index->meta.backlog.first, index->meta.backlog.first_turn};
		AbsBacklogPage header = read_header(index, first.block);

		CHECK_FOR_INTERRUPTS();
		if (header.open || header.count > 0)
			break;
		pass_over(index, first.turn, first);
	}
}
