/*
 * catalog.c
 *	  What the catalogs say about the indexes that a migration deals with.
 *
 * Nothing here knows a type or a distance.  absgraph can serve an index if it
 * has an operator class for the same operator.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/reloptions.h"
#include "access/table.h"
#include "catalog/dependency.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_proc.h"
#include "commands/defrem.h"
#include "commands/extension.h"
#include "common/hashfn.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "migrate/catalog.h"
#include "migrate/expression.h"
#include "options/options.h"

static Oid
ordering_of(Oid opclass)
{
	Oid type = get_opclass_input_type(opclass);

	return get_opfamily_member(get_opclass_family(opclass), type, type, 1);
}

Oid
abs_matching_opclass(Oid opclass, const char *method)
{
	Oid ordering = ordering_of(opclass);
	Oid method_id = get_index_am_oid(method, true);
	CatCList *classes = SearchSysCacheList1(CLAAMNAMENSP, ObjectIdGetDatum(method_id));
	Oid found = InvalidOid;

	for (int i = 0; i < classes->n_members && OidIsValid(ordering); i++)
	{
		Oid id = ((Form_pg_opclass) GETSTRUCT(&classes->members[i]->tuple))->oid;

		/* An extension's own class is older than any that was added to it. */
		if (ordering_of(id) == ordering && (!OidIsValid(found) || id < found))
			found = id;
	}
	ReleaseCatCacheList(classes);
	return found;
}

Oid
abs_stand_in_function(void)
{
	Oid extension = get_extension_oid("abs_pgvector", true);
	CatCList *named = SearchSysCacheList1(PROCNAMEARGSNSP, CStringGetDatum(ABS_STAND_IN_FUNCTION));
	Oid found = InvalidOid;

	for (int i = 0; i < named->n_members && OidIsValid(extension); i++)
	{
		Oid id = ((Form_pg_proc) GETSTRUCT(&named->members[i]->tuple))->oid;

		if (getExtensionOfObject(ProcedureRelationId, id) == extension)
			found = id;
	}
	ReleaseCatCacheList(named);
	return found;
}

/* As it is stored.  The relation cache would fold a stand-in's predicate to false. */
static Node *
stored_tree(HeapTuple index_row, AttrNumber column)
{
	bool isnull;
	Datum tree = SysCacheGetAttr(INDEXRELID, index_row, column, &isnull);

	return isnull ? NULL : stringToNode(TextDatumGetCString(tree));
}

static char *
replaces_option(List *options)
{
	ListCell *cell;

	foreach (cell, options)
	{
		DefElem *option = lfirst_node(DefElem, cell);

		if (strcmp(option->defname, "replaces") == 0)
			return defGetString(option);
	}
	return NULL;
}

static bool
read_class(AbsDefinition *index)
{
	HeapTuple row = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(index->id));

	if (!HeapTupleIsValid(row))
		return false;

	Form_pg_class class = (Form_pg_class) GETSTRUCT(row);
	bool isnull;
	Datum options = SysCacheGetAttr(RELOID, row, Anum_pg_class_reloptions, &isnull);

	index->name = NameStr(class->relname);
	index->schema = class->relnamespace;
	index->tablespace = class->reltablespace;
	index->method = get_am_name(class->relam);
	index->options = isnull ? NIL : untransformRelOptions(options);
	index->replaces = replaces_option(index->options);
	index->is_partitioned = class->relkind == RELKIND_PARTITIONED_INDEX;
	index->is_partition = class->relispartition;
	return index->method != NULL &&
		   (abs_is_pgvector_method(index->method) || strcmp(index->method, ABS_METHOD) == 0);
}

static bool
read_index(AbsDefinition *index)
{
	HeapTuple row = SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(index->id));

	if (!HeapTupleIsValid(row))
		return false;

	Form_pg_index form = (Form_pg_index) GETSTRUCT(row);

	index->is_valid = form->indisvalid;
	index->opclass = get_index_column_opclass(index->id, 1);
	index->table = form->indrelid;
	index->column = form->indkey.values[0];
	if (index->column == InvalidAttrNumber)
		index->expression = linitial((List *) stored_tree(row, Anum_pg_index_indexprs));
	index->predicate = stored_tree(row, Anum_pg_index_indpred);
	return form->indnatts == 1 && OidIsValid(index->opclass);
}

AbsDefinition *
abs_definition(Oid id)
{
	AbsDefinition *index = palloc0(sizeof(AbsDefinition));

	index->id = id;
	if (!read_class(index) || !read_index(index))
		return NULL;
	index->ordering = ordering_of(index->opclass);

	const FuncExpr *call = (const FuncExpr *) index->predicate;

	if (!abs_is_pgvector_method(index->method))
		index->form = ABS_FORM_ABSGRAPH;
	else if (call != NULL && IsA(call, FuncExpr) && call->funcid == abs_stand_in_function())
	{
		index->form = ABS_FORM_STAND_IN;
		index->predicate = call->args != NIL ? linitial(call->args) : NULL;
	}
	else
		index->form = ABS_FORM_PGVECTOR;
	return index;
}

bool
abs_are_alike(const AbsDefinition *a, const AbsDefinition *b)
{
	return a->table == b->table && a->ordering == b->ordering && a->column == b->column &&
		   abs_expressions_match(a->expression, b->expression) &&
		   abs_expressions_match(a->predicate, b->predicate);
}

List *
abs_indexes_like(const AbsDefinition *index)
{
	Relation table = try_table_open(index->table, AccessShareLock);
	List *alike = NIL;
	ListCell *cell;

	if (table == NULL)
		return NIL;
	foreach (cell, RelationGetIndexList(table))
	{
		AbsDefinition *other = abs_definition(lfirst_oid(cell));

		if (other != NULL && abs_are_alike(index, other))
			alike = lappend(alike, other);
	}
	table_close(table, AccessShareLock);
	return alike;
}

List *
abs_partition_tree(const AbsDefinition *index)
{
	List *downward = find_all_inheritors(index->id, NoLock, NULL);
	List *tree = NIL;

	for (int i = list_length(downward) - 1; i >= 0; i--)
	{
		AbsDefinition *member = abs_definition(list_nth_oid(downward, i));

		CHECK_FOR_INTERRUPTS();
		if (member != NULL)
			tree = lappend(tree, member);
	}
	return tree;
}

bool
abs_is_never_true(const Node *predicate)
{
	const Const *constant = (const Const *) predicate;

	return predicate != NULL && IsA(predicate, Const) &&
		   (constant->constisnull || !DatumGetBool(constant->constvalue));
}

int
abs_use_catalog_path(void)
{
	int guc_level = NewGUCNestLevel();

	set_config_option("search_path", ABS_CATALOG_PATH, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE,
					  true, 0, false);
	return guc_level;
}

void
abs_execute(const char *statement)
{
	int guc_level = abs_use_catalog_path();
	int result = SPI_execute(statement, false, 0);

	if (result < 0)
		elog(ERROR, "could not run \"%s\": %s", statement, SPI_result_code_string(result));
	AtEOXact_GUC(true, guc_level);
}

char *
abs_qualified_name(Oid relation)
{
	char *name = get_rel_name(relation);
	char *schema = get_namespace_name_or_temp(get_rel_namespace(relation));

	if (name == NULL || schema == NULL)
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
						errmsg("relation with OID %u does not exist", relation)));
	return quote_qualified_identifier(schema, name);
}

/*
 * A prefix, because some applications find their index by how its name starts.
 * Names that have to be cut short often differ only in what is cut, and so get
 * a hash of the whole.
 */
static char *
derived_name(const char *name, AbsForm form, int attempt)
{
	static const char *const suffixes[ABS_FORMS] = {
		[ABS_FORM_PGVECTOR] = "_full", [ABS_FORM_STAND_IN] = "_empty", [ABS_FORM_ABSGRAPH] = ""};
	char *whole = psprintf(ABS_SPARE_PREFIX "%s%s%s", name, suffixes[form],
						   attempt > 0 ? psprintf("%d", attempt) : "");
	int length = (int) strlen(whole);

	if (length < NAMEDATALEN)
		return whole;
	return makeObjectName(whole, NULL,
						  psprintf("%08x", hash_bytes((const unsigned char *) whole, length)));
}

/* An absgraph index that replaces nothing is of the user's own making. */
static bool
could_be_spare(const AbsDefinition *other, const AbsDefinition *index, AbsForm form)
{
	return other != NULL && other->form == form &&
		   (form != ABS_FORM_ABSGRAPH || other->replaces != NULL) && abs_are_alike(index, other);
}

/*
 * An invalid spare is dropped to free its name, unless it is part of a tree.
 * That may serve some partitions, so it is passed over and left for the switch.
 */
static char *
find_spares(const AbsDefinition *index, AbsForm form, AbsDefinition **spare, List **all)
{
	*all = NIL;
	for (int attempt = 0;; attempt++)
	{
		char *name = derived_name(index->name, form, attempt);
		Oid holder = get_relname_relid(name, index->schema);
		AbsDefinition *other = abs_definition(holder);

		CHECK_FOR_INTERRUPTS();
		*spare = other;
		if (!OidIsValid(holder))
			return name;
		if (!could_be_spare(other, index, form))
			continue;
		*all = lappend(*all, other);
		if (other->is_valid || !(other->is_partitioned || other->is_partition))
			return name;
	}
}

char *
abs_spare_name(const AbsDefinition *index, AbsForm form, AbsDefinition **spare)
{
	List *all;

	return find_spares(index, form, spare, &all);
}

List *
abs_spares_in_form(const AbsDefinition *index, AbsForm form)
{
	AbsDefinition *spare;
	List *all;

	find_spares(index, form, &spare, &all);
	return all;
}

bool
abs_is_spare_of(const AbsDefinition *spare, const AbsDefinition *index)
{
	ListCell *cell;

	foreach (cell, abs_spares_in_form(index, spare->form))
	{
		if (((const AbsDefinition *) lfirst(cell))->id == spare->id)
			return true;
	}
	return false;
}

char *
abs_free_spare_name(const char *name, Oid schema, AbsForm form)
{
	for (int attempt = 0;; attempt++)
	{
		char *derived = derived_name(name, form, attempt);

		CHECK_FOR_INTERRUPTS();
		if (!OidIsValid(get_relname_relid(derived, schema)))
			return derived;
	}
}
