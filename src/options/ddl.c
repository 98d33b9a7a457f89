/*
 * ddl.c
 *	  Refuses commands that would leave an index that cannot be built.
 *
 * Some commands define an index without building it: ALTER INDEX SET and RESET,
 * CREATE INDEX on a partitioned table, and an ALTER COLUMN TYPE that keeps the
 * file.  A fault in the definition would come out only at the next TRUNCATE,
 * VACUUM FULL or restore, and amoptions is not told which index it is checking.
 *
 * Each of these commands calls the access method's handler, and so loads this
 * library, before it changes the catalogs.  That is too late for a
 * ProcessUtility_hook, but in time for the object access hook.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_attribute.h"
#include "catalog/pg_class.h"
#include "catalog/pg_index.h"
#include "commands/defrem.h"
#include "utils/fmgroids.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "opclass/opclass.h"
#include "options/ddl.h"
#include "options/options.h"
#include "options/sizing.h"

static object_access_hook_type next_hook = NULL;

/*
 * A copy of a relation's first row in a catalog, as the running command has left
 * it.  The caches will not show that until the command counter advances.
 */
static HeapTuple
read_new_row(Oid catalog_id, Oid catalog_index, AttrNumber key_column, Oid relation)
{
	Relation catalog = table_open(catalog_id, AccessShareLock);
	ScanKeyData key;

	ScanKeyInit(&key, key_column, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(relation));

	SysScanDesc scan = systable_beginscan(catalog, catalog_index, true, SnapshotSelf, 1, &key);
	HeapTuple row = heap_copytuple(systable_getnext(scan));

	if (!HeapTupleIsValid(row))
		elog(ERROR, "could not find relation %u in catalog %u", relation, catalog_id);
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return row;
}

static AbsOptions
options_of(HeapTuple class_row)
{
	bool isnull;
	Datum reloptions = SysCacheGetAttr(RELOID, class_row, Anum_pg_class_reloptions, &isnull);

	return *(AbsOptions *) abs_parse_options(isnull ? (Datum) 0 : reloptions, false);
}

bool
abs_is_absgraph_index(HeapTuple class_row)
{
	Form_pg_class class = (Form_pg_class) GETSTRUCT(class_row);

	return (class->relkind == RELKIND_INDEX || class->relkind == RELKIND_PARTITIONED_INDEX) &&
		   class->relam == get_am_oid("absgraph", true);
}

static void
check_definition(Oid index, HeapTuple class_row)
{
	const char *name = NameStr(((Form_pg_class) GETSTRUCT(class_row))->relname);
	AbsOptions options = options_of(class_row);
	HeapTuple index_row =
		read_new_row(IndexRelationId, IndexRelidIndexId, Anum_pg_index_indexrelid, index);
	HeapTuple column_row = read_new_row(AttributeRelationId, AttributeRelidNumIndexId,
										Anum_pg_attribute_attrelid, index);
	bool isnull;
	const oidvector *opclasses = (const oidvector *) DatumGetPointer(
		SysCacheGetAttr(INDEXRELID, index_row, Anum_pg_index_indclass, &isnull));
	AbsOpclass opclass = abs_opclass_look_up(opclasses->values[0]);
	int dims = abs_column_dims((Form_pg_attribute) GETSTRUCT(column_row), opclass.space, name);

	abs_check_buildable(&options, opclass, dims);
}

static void
relation_created(Oid relation)
{
	HeapTuple row = read_new_row(RelationRelationId, ClassOidIndexId, Anum_pg_class_oid, relation);

	if (abs_is_absgraph_index(row))
		check_definition(relation, row);
	heap_freetuple(row);
}

static void
relation_altered(Oid relation)
{
	HeapTuple old_row = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(relation));

	if (!HeapTupleIsValid(old_row) || !abs_is_absgraph_index(old_row))
		return;

	HeapTuple row = read_new_row(RelationRelationId, ClassOidIndexId, Anum_pg_class_oid, relation);
	AbsOptions before = options_of(old_row);
	AbsOptions after = options_of(row);

	/* An index that is unbuildable already may still be renamed, moved or given a gamma. */
	if (!abs_options_build_alike(&before, &after))
		check_definition(relation, row);
}

static void
object_accessed(ObjectAccessType access, Oid catalog, Oid object, int column, void *argument)
{
	if (next_hook != NULL)
		next_hook(access, catalog, object, column, argument);
	if (catalog != RelationRelationId || column != 0)
		return;
	if (access == OAT_POST_CREATE)
		relation_created(object);
	else if (access == OAT_POST_ALTER)
		relation_altered(object);
}

void
abs_ddl_init(void)
{
	next_hook = object_access_hook;
	object_access_hook = object_accessed;
}
