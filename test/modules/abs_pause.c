/*
 * abs_pause.c
 *	  Lets a test stop a backend at any call of abs_pause_point().
 *
 * A backend that has loaded this waits at a point for as long as another holds
 * pg_advisory_lock(its pid, hashtext(the point's name)).  The wait shows in
 * pg_locks, and can be cancelled.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "storage/lock.h"

#include "storage/host.h"

/* Marks an advisory lock as having two int4 keys. */
#define TWO_KEYS 2

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

static void
wait_at(const char *point)
{
	uint32 key = hash_bytes((const unsigned char *) point, (int) strlen(point));
	LOCKTAG tag;

	SET_LOCKTAG_ADVISORY(tag, MyDatabaseId, MyProcPid, key, TWO_KEYS);
	(void) LockAcquire(&tag, ShareLock, false, false);
	LockRelease(&tag, ShareLock, false);
}

void
_PG_init(void)
{
	*(AbsPauseHook *) find_rendezvous_variable("abs_pause_hook") = wait_at;
}
