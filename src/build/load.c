/*
 * load.c
 *	  Loads a part into the arena, and sets its duplicates aside.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "build/arena.h"
#include "build/load.h"
#include "build/records.h"

typedef struct CodeEntry
{
	uint32 place;
	uint32 hash;
	char status;
} CodeEntry;

static uint32
hash_code(const AbsBuild *build, uint32 place)
{
	return hash_bytes((const unsigned char *) abs_arena_code(build, place),
					  (int) build->index->layout.code.size);
}

static bool
same_code(const AbsBuild *build, uint32 a, uint32 b)
{
	return memcmp(abs_arena_code(build, a), abs_arena_code(build, b),
				  build->index->layout.code.size) == 0;
}

#define SH_PREFIX codes
#define SH_ELEMENT_TYPE CodeEntry
#define SH_KEY_TYPE uint32
#define SH_KEY place
#define SH_HASH_KEY(table, key) hash_code((table)->private_data, key)
#define SH_EQUAL(table, a, b) same_code((table)->private_data, a, b)
#define SH_STORE_HASH
#define SH_GROW_MIN_FILLFACTOR 1.0 /* no growth for a long run: the memory is budgeted */
#define SH_GET_HASH(table, entry) ((entry)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

uint32
abs_part_load(AbsBuild *build, BufFile *file)
{
	AbsRecordReader reader;
	AbsRecord record;
	uint32 count = 0;

	abs_reader_open(&reader, build, file);
	while (abs_record_read(&reader, &record, abs_arena_code(build, count)))
	{
		if (count == build->shared->capacity)
			elog(ERROR, "part of absgraph index is larger than planned");
		build->records[count++] = record;
	}
	return count;
}

/* The records from "place" up to the one in hand are duplicates, whose codes are not needed. */
void
abs_part_find_duplicates(AbsBuild *build, uint32 count)
{
	AbsBuildShared *shared = build->shared;
	codes_hash *seen = codes_create(CurrentMemoryContext, count, build);
	uint32 place = 0;

	shared->homes = 0;
	for (uint32 i = 0; i < count; i++)
	{
		AbsRecord record = build->records[i];

		CHECK_FOR_INTERRUPTS();
		if (place < i)
			memcpy(abs_arena_code(build, place), abs_arena_code(build, i),
				   build->index->layout.code.size);

		/* A guest has its slot already, and comes after all the homes. */
		if (record.id == ABS_NO_NODE)
		{
			bool found;
			uint32 original = codes_insert(seen, place, &found)->place;

			if (found)
			{
				build->records[i].id = original;
				continue;
			}
			shared->homes++;
		}
		build->records[i] = build->records[place];
		build->records[place++] = record;
	}
	shared->guests = place - shared->homes;
	codes_destroy(seen);
}
