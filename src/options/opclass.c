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
#include "common/hashfn.h"
#include "parser/parse_type.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"

#include "compat.h"
#include "kernel/kernel.h"
#include "options/opclass.h"

/* Between these squared norms, a sum of products in float neither overflows nor fades. */
#define MAX_FLOAT_SQUARES 1e36
#define MIN_FLOAT_SQUARES 1e-30

ABS_SQL_FUNCTION(abs_metric_l2)
{
	PG_RETURN_INT32(ABS_METRIC_L2);
}

ABS_SQL_FUNCTION(abs_metric_cosine)
{
	PG_RETURN_INT32(ABS_METRIC_COSINE);
}

ABS_SQL_FUNCTION(abs_metric_ip)
{
	PG_RETURN_INT32(ABS_METRIC_IP);
}

ABS_SQL_FUNCTION(abs_metric_l1)
{
	PG_RETURN_INT32(ABS_METRIC_L1);
}

static AbsMetric
to_metric(Datum result)
{
	int32 metric = DatumGetInt32(result);

	if (metric < ABS_METRIC_L2 || metric > ABS_METRIC_L1)
		elog(ERROR, "unrecognized metric: %d", metric);
	return metric;
}

AbsMetric
abs_index_metric(Relation index)
{
	FmgrInfo *function = index_getprocinfo(index, 1, ABS_METRIC_PROC);

	return to_metric(FunctionCall1(function, PointerGetDatum(NULL)));
}

AbsMetric
abs_opclass_metric(Oid opclass)
{
	Oid type = get_opclass_input_type(opclass);
	Oid function = get_opfamily_proc(get_opclass_family(opclass), type, type, ABS_METRIC_PROC);

	if (!OidIsValid(function))
		elog(ERROR, "missing support function %d for operator class %u", ABS_METRIC_PROC, opclass);
	return to_metric(OidFunctionCall1(function, PointerGetDatum(NULL)));
}

int
abs_column_dims(const FormData_pg_attribute *column, const char *index_name)
{
	int32 dims = column->atttypmod;
	Oid type = getBaseTypeAndTypmod(column->atttypid, &dims);

	if (dims < 1 || dims > ABS_MAX_DIM)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("column does not have dimensions"),
						errdetail("Index \"%s\" needs a fixed number of them.", index_name),
						errhint("Give the column a type such as %s(768), or index a cast to such a "
								"type.",
								typeTypeName(typeidType(type)))));
	return dims;
}

int
abs_index_dims(Relation index)
{
	return abs_column_dims(TupleDescAttr(RelationGetDescr(index), 0),
						   RelationGetRelationName(index));
}

bool
abs_sums_in_float(Relation index)
{
	return OidIsValid(index_getprocid(index, 1, ABS_READ_PROC));
}

const float *
abs_read_vector_datum(Relation index, Datum value, int dims)
{
	if (abs_sums_in_float(index))
		value = FunctionCall1(index_getprocinfo(index, 1, ABS_READ_PROC), value);

	const AbsVector *vector = DatumGetAbsVector(value);

	abs_vector_check_dims(dims, vector->dim);
	return vector->x;
}

AbsNodeId
abs_classify(Relation index, AbsMetric metric, const float *vector, int dims)
{
	bool in_float = abs_sums_in_float(index);

	if (!in_float && metric != ABS_METRIC_COSINE)
		return ABS_NO_NODE;

	double squares = abs_kernel->dot(vector, vector, dims);

	if (metric == ABS_METRIC_COSINE && squares == 0)
		return ABS_LIST_NAN;
	if (in_float && (squares > MAX_FLOAT_SQUARES ||
					 (metric == ABS_METRIC_COSINE && squares < MIN_FLOAT_SQUARES)))
		return ABS_LIST_EXTREME;
	return ABS_NO_NODE;
}

uint32
abs_fingerprint(const float *vector, int dims)
{
	return hash_bytes((const unsigned char *) vector, (int) (dims * sizeof(float)));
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
