/*
 * steps.c
 *	  The statements that bring a database's indexes into a mode's form.
 *
 * For each index they build the forms that are missing, under spare names, and
 * then call abs_switch_index().  Only that call drops an index which is in use,
 * and it checks for itself.  So a script may stop anywhere, or go on past a
 * failure.  The catalogs are the only record of how far it got.
 *
 * Partitions are built before their parent, whose CREATE INDEX then adopts them.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_class.h"
#include "catalog/pg_opclass.h"
#include "commands/defrem.h"
#include "commands/tablespace.h"
#include "miscadmin.h"
#include "parser/parser.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
#include "utils/syscache.h"

#include "migrate/expression.h"
#include "migrate/steps.h"
#include "migrate/translate.h"
#include "migrate/twin.h"

AbsForm
abs_form_for(AbsReplaceMode mode)
{
	static const AbsForm forms[] = {[ABS_REPLACE_OFF] = ABS_FORM_PGVECTOR,
									[ABS_REPLACE_ON] = ABS_FORM_ABSGRAPH,
									[ABS_REPLACE_STAND_IN] = ABS_FORM_STAND_IN};

	return forms[mode];
}

List *
abs_list_indexes(void)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, ClassOidIndexId, true, NULL, 0, NULL);
	List *indexes = NIL;
	HeapTuple row;

	while (HeapTupleIsValid(row = systable_getnext(scan)))
	{
		Form_pg_class class = (Form_pg_class) GETSTRUCT(row);

		CHECK_FOR_INTERRUPTS();
		if ((class->relkind == RELKIND_INDEX || class->relkind == RELKIND_PARTITIONED_INDEX) &&
			!class->relispartition && class->relpersistence != RELPERSISTENCE_TEMP &&
			abs_definition(class->oid) != NULL)
			indexes = lappend_oid(indexes, class->oid);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return indexes;
}

/* A spare or a twin is dealt with as part of the index that has the application's name. */
static bool
belongs_to_another(const AbsDefinition *index)
{
	ListCell *cell;

	foreach (cell, abs_indexes_like(index))
	{
		const AbsDefinition *other = lfirst(cell);

		if (other->id == index->id || abs_is_spare_of(other, index))
			continue;
		if (abs_is_spare_of(index, other))
			return true;

		const AbsDefinition *twin = other->form == ABS_FORM_STAND_IN ? abs_twin_of(other) : NULL;

		if (twin != NULL && twin->id == index->id)
			return true;
	}
	return false;
}

bool
abs_is_migrated(const AbsDefinition *index, const char **reason)
{
	*reason = NULL;
	if (index->is_partition || abs_origin_of(index).method == NULL ||
		abs_is_never_true(index->predicate) || belongs_to_another(index))
		return false;
	if (!index->is_valid)
		*reason = "It is not valid.";
	else if (!OidIsValid(abs_matching_opclass(index->opclass, ABS_METHOD)))
		*reason = "absgraph has no operator class for its distance.";
	return *reason == NULL;
}

List *
abs_spares_of(const AbsDefinition *index)
{
	List *spares = NIL;
	ListCell *cell;

	foreach (cell, abs_partition_tree(index))
	{
		for (int form = 0; form < ABS_FORMS; form++)
			spares = list_concat(spares, abs_spares_in_form(lfirst(cell), form));
	}
	foreach (cell, spares)
	{
		if (((const AbsDefinition *) lfirst(cell))->is_partition)
			spares = foreach_delete_current(spares, cell);
	}
	return spares;
}

static char *
expression_text(const AbsDefinition *index, Node *expression)
{
	List *context = deparse_context_for(get_rel_name(index->table), index->table);

	return deparse_expression(expression, context, false, false);
}

static char *
opclass_text(const AbsDefinition *index, const char *method)
{
	Oid id = abs_matching_opclass(index->opclass, method);
	HeapTuple row = SearchSysCacheCopy1(CLAOID, ObjectIdGetDatum(id));

	if (!HeapTupleIsValid(row))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
						errmsg("%s has no operator class for index \"%s\"", method, index->name)));

	Form_pg_opclass opclass = (Form_pg_opclass) GETSTRUCT(row);

	return quote_qualified_identifier(get_namespace_name(opclass->opcnamespace),
									  NameStr(opclass->opcname));
}

/*
 * The call of one of abs_pgvector's functions, which share a schema.  Others may
 * add overloads there, so each argument must have its exact type.
 */
static char *
call_text(const char *function, const char *arguments)
{
	const char *schema = get_namespace_name(get_func_namespace(abs_stand_in_function()));

	return psprintf("%s(%s)", quote_qualified_identifier(schema, function), arguments);
}

static void
append_options(StringInfo text, List *options)
{
	ListCell *cell;

	foreach (cell, options)
	{
		DefElem *option = lfirst_node(DefElem, cell);

		appendStringInfo(text, "%s%s = %s", cell == list_head(options) ? " WITH (" : ", ",
						 quote_identifier(option->defname),
						 quote_literal_cstr(defGetString(option)));
	}
	if (options != NIL)
		appendStringInfoChar(text, ')');
}

/* The database's own has to be named if default_tablespace is set, and cannot be for a parent. */
static void
append_tablespace(StringInfo text, const AbsDefinition *index)
{
	Oid tablespace = index->tablespace;

	if (!OidIsValid(tablespace) && !index->is_partitioned &&
		GetConfigOption("default_tablespace", false, false)[0] != '\0')
		tablespace = MyDatabaseTableSpace;
	if (OidIsValid(tablespace))
		appendStringInfo(text, " TABLESPACE %s", quote_identifier(get_tablespace_name(tablespace)));
}

/* An index that came out unlike its model would never be found again. */
static void
check_statement(const AbsDefinition *index, const char *text, AbsForm form)
{
	Node *raw = linitial_node(RawStmt, raw_parser(text, RAW_PARSE_DEFAULT))->stmt;
	const IndexStmt *parsed = abs_parse_index(index->table, castNode(IndexStmt, raw), text);
	Node *predicate = parsed->whereClause;

	if (form == ABS_FORM_STAND_IN)
		predicate = index->predicate != NULL ? linitial(castNode(FuncExpr, predicate)->args) : NULL;
	if (!abs_expressions_match(index->predicate, predicate) ||
		!abs_expressions_match(index->expression,
							   linitial_node(IndexElem, parsed->indexParams)->expr))
		ereport(ERROR, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
						errmsg("its definition changes when it is parsed again")));
}

static char *
create_statement(const AbsDefinition *index, const char *name, AbsForm form, AbsOrigin origin,
				 const char *concurrently)
{
	const char *method = form == ABS_FORM_ABSGRAPH ? ABS_METHOD : origin.method;
	const char *key = index->expression != NULL
						  ? psprintf("(%s)", expression_text(index, index->expression))
						  : quote_identifier(get_attname(index->table, index->column, false));
	char *predicate = index->predicate != NULL ? expression_text(index, index->predicate) : "";
	StringInfoData text;

	initStringInfo(&text);
	appendStringInfo(&text, "CREATE INDEX %s%s ON %s USING %s (%s %s)", concurrently,
					 quote_identifier(name), abs_qualified_name(index->table),
					 quote_identifier(method), key, opclass_text(index, method));
	append_options(&text,
				   form == ABS_FORM_ABSGRAPH ? abs_translate_options(origin) : origin.options);
	append_tablespace(&text, index);
	if (form == ABS_FORM_STAND_IN && index->predicate != NULL)
		predicate = psprintf("(%s)::pg_catalog.bool", predicate);
	if (form == ABS_FORM_STAND_IN)
		predicate = call_text(ABS_STAND_IN_FUNCTION, predicate);
	if (predicate[0] != '\0')
		appendStringInfo(&text, " WHERE %s", predicate);
	check_statement(index, text.data, form);
	return text.data;
}

/* A partition may have options of its own, but has its parent's method. */
static AbsOrigin
origin_within(const AbsDefinition *member, const AbsDefinition *root)
{
	AbsOrigin own = abs_origin_of(member);
	AbsOrigin inherited = abs_origin_of(root);

	return own.method != NULL && strcmp(own.method, inherited.method) == 0 ? own : inherited;
}

static List *
add_builds(List *statements, const AbsDefinition *index, AbsForm form, bool concurrent)
{
	AbsDefinition *spare;
	ListCell *cell;

	abs_spare_name(index, form, &spare);
	if (spare != NULL && spare->is_valid)
		return statements;

	foreach (cell, abs_partition_tree(index))
	{
		const AbsDefinition *member = lfirst(cell);
		const char *concurrently = concurrent && !member->is_partitioned ? "CONCURRENTLY " : "";

		LockRelationOid(member->table, AccessShareLock);

		const char *name = abs_spare_name(member, form, &spare);

		if (spare != NULL && !spare->is_valid)
			statements = lappend(statements, psprintf("DROP INDEX %s%s", concurrently,
													  abs_qualified_name(spare->id)));
		if ((spare == NULL || !spare->is_valid) && abs_definition(member->id) != NULL)
			statements =
				lappend(statements, create_statement(member, name, form,
													 origin_within(member, index), concurrently));
		UnlockRelationOid(member->table, AccessShareLock);
	}
	return statements;
}

List *
abs_index_statements(const AbsDefinition *index, AbsReplaceMode mode, bool concurrent)
{
	AbsForm form = abs_form_for(mode);
	const AbsDefinition *twin = index->form == ABS_FORM_STAND_IN ? abs_twin_of(index) : NULL;
	bool has_absgraph = index->form == ABS_FORM_ABSGRAPH || (twin != NULL && twin->is_valid);
	bool has_debris = twin != NULL && !twin->is_valid;
	List *statements = NIL;
	ListCell *cell;

	if (form != ABS_FORM_PGVECTOR && !has_absgraph)
		statements = add_builds(statements, index, ABS_FORM_ABSGRAPH, concurrent);
	if (form != ABS_FORM_ABSGRAPH && form != index->form)
		statements = add_builds(statements, index, form, concurrent);

	foreach (cell, abs_spares_of(index))
		has_debris |= twin == NULL || ((const AbsDefinition *) lfirst(cell))->id != twin->id;
	if (form == index->form && !has_debris)
		return statements;

	char *arguments =
		psprintf("%s::pg_catalog.regclass, '%s'::pg_catalog.text",
				 quote_literal_cstr(abs_qualified_name(index->id)), abs_replace_mode_name(mode));

	return lappend(statements, psprintf("SELECT %s", call_text("abs_switch_index", arguments)));
}
