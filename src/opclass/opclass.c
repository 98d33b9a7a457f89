/*
 * opclass.c
 *	  What the operator class says about an index's column.
 */
#include "postgres.h"

#include "access/amvalidate.h"
#include "access/genam.h"
#include "access/htup_details.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_type.h"
#include "parser/parse_type.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"

#include "opclass/dense.h"
#include "opclass/opclass.h"

static AbsOpclass
with_metric(const AbsSpace *space, Datum metric)
{
	if (!abs_space_has_metric(space, DatumGetInt32(metric)))
		elog(ERROR, "unrecognized metric: %d", DatumGetInt32(metric));
	return (AbsOpclass){space, DatumGetInt32(metric)};
}

static bool
has_proc(Relation index, int number)
{
	return OidIsValid(index_getprocid(index, 1, number));
}

static Datum
call_proc(Relation index, int number, Datum argument)
{
	return FunctionCall1(index_getprocinfo(index, 1, number), argument);
}

const AbsSpace *
abs_index_space(Relation index)
{
	if (!has_proc(index, ABS_SPACE_PROC))
		return abs_default_space(has_proc(index, ABS_READ_PROC));
	return (const AbsSpace *) DatumGetPointer(
		call_proc(index, ABS_SPACE_PROC, PointerGetDatum(NULL)));
}

AbsOpclass
abs_index_opclass(Relation index)
{
	return with_metric(abs_index_space(index),
					   call_proc(index, ABS_METRIC_PROC, PointerGetDatum(NULL)));
}

AbsOpclass
abs_opclass_look_up(Oid opclass)
{
	Oid type = get_opclass_input_type(opclass);
	Oid family = get_opclass_family(opclass);
	Oid metric = get_opfamily_proc(family, type, type, ABS_METRIC_PROC);
	Oid reader = get_opfamily_proc(family, type, type, ABS_READ_PROC);
	Oid named = get_opfamily_proc(family, type, type, ABS_SPACE_PROC);
	const AbsSpace *space = abs_default_space(OidIsValid(reader));

	if (!OidIsValid(metric))
		elog(ERROR, "missing support function %d for operator class %u", ABS_METRIC_PROC, opclass);
	if (OidIsValid(named))
		space = (const AbsSpace *) DatumGetPointer(OidFunctionCall1(named, PointerGetDatum(NULL)));
	return with_metric(space, OidFunctionCall1(metric, PointerGetDatum(NULL)));
}

AbsRange
abs_index_distances(Relation index)
{
	AbsOpclass opclass = abs_index_opclass(index);

	return opclass.space->results(opclass.metric);
}

int
abs_column_dims(const FormData_pg_attribute *column, const AbsSpace *space, const char *index_name)
{
	int32 dims = column->atttypmod;
	Oid type = getBaseTypeAndTypmod(column->atttypid, &dims);
	Oid element = get_element_type(type);

	/* Its modifier can be raised with no rebuild, and is only a limit. */
	if (type == VARBITOID)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("column of index \"%s\" cannot be of type bit varying", index_name),
						errhint("Index a cast to a type such as bit(768).")));
	if (dims > space->max_dims)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("column of index \"%s\" cannot have more than %d dimensions",
							   index_name, space->max_dims)));
	if (dims < 1)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("column does not have dimensions"),
				 errdetail("Index \"%s\" needs a fixed number of them.", index_name),
				 errhint("Give the column a type such as %s(768)%s, or index a cast to such a "
						 "type.",
						 typeTypeName(typeidType(OidIsValid(element) ? element : type)),
						 OidIsValid(element) ? "[]" : "")));
	return dims;
}

int
abs_index_dims(Relation index)
{
	return abs_column_dims(TupleDescAttr(RelationGetDescr(index), 0), abs_index_space(index),
						   RelationGetRelationName(index));
}

const void *
abs_index_unpack(Relation index, Datum datum)
{
	if (has_proc(index, ABS_READ_PROC))
		datum = call_proc(index, ABS_READ_PROC, datum);
	return PG_DETOAST_DATUM(datum);
}

static bool
is_valid_proc(Form_pg_amproc proc)
{
	Oid result = proc->amprocnum == ABS_METRIC_PROC ? INT4OID : INTERNALOID;

	return proc->amprocnum <= ABS_PROCS &&
		   check_amproc_signature(proc->amproc, result, true, 1, 1, INTERNALOID);
}

static bool
is_valid_operator(Form_pg_amop operator)
{
	return operator->amoppurpose == AMOP_ORDER && operator->amoplefttype ==
	operator->amoprighttype &&
		check_amop_signature(operator->amopopr,
							 FLOAT8OID, operator->amoplefttype, operator->amoprighttype);
}

static bool
report_fault(Form_pg_opclass opclass, const char *fault, const char *object)
{
	ereport(INFO, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				   errmsg("operator class \"%s\" of access method absgraph %s %s",
						  NameStr(opclass->opcname), fault, object)));
	return false;
}

bool
abs_validate(Oid opclass_id)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(opclass_id));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", opclass_id);

	Form_pg_opclass opclass = (Form_pg_opclass) GETSTRUCT(tuple);
	CatCList *procs = SearchSysCacheList1(AMPROCNUM, ObjectIdGetDatum(opclass->opcfamily));
	CatCList *operators = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(opclass->opcfamily));
	bool has_metric = false;
	bool valid = true;

	for (int i = 0; i < procs->n_members; i++)
	{
		Form_pg_amproc proc = (Form_pg_amproc) GETSTRUCT(&procs->members[i]->tuple);

		if (!is_valid_proc(proc))
			valid = report_fault(opclass, "has invalid function", format_procedure(proc->amproc));
		has_metric |=
			proc->amprocnum == ABS_METRIC_PROC && proc->amproclefttype == opclass->opcintype;
	}
	for (int i = 0; i < operators->n_members; i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&operators->members[i]->tuple);

		if (!is_valid_operator(member))
			valid = report_fault(opclass, "has invalid operator", format_operator(member->amopopr));
	}
	if (!has_metric)
		valid = report_fault(opclass, "lacks", "support function 1");
	if (operators->n_members == 0)
		valid = report_fault(opclass, "lacks", "an ordering operator");

	ReleaseCatCacheList(operators);
	ReleaseCatCacheList(procs);
	ReleaseSysCache(tuple);
	return valid;
}
