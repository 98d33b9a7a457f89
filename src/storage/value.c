/*
 * value.c
 *	  The value of a row or a query, and where in an index it belongs.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "opclass/opclass.h"
#include "storage/value.h"
#include "vector/absvector.h"

const AbsValue *
abs_value_read(Relation index, const AbsCodeFormat *format, Datum datum)
{
	AbsValue *value = palloc(sizeof(AbsValue));
	AbsMemoryHost memory;

	abs_host_init(&memory, CurrentMemoryContext);
	*value = format->space->read(&memory.host, format, abs_index_unpack(index, datum));
	abs_vector_check_dims(format->dims, value->dims);
	return value;
}

AbsNodeId
abs_value_list(const AbsCodeFormat *format, const AbsValue *value)
{
	if (value == NULL)
		return ABS_LIST_NULL;
	switch (format->space->classify(format, value, false))
	{
		case ABS_VALUE_NAN:
			return ABS_LIST_NAN;
		case ABS_VALUE_EXTREME:
			return ABS_LIST_EXTREME;
		default:
			return ABS_NO_NODE;
	}
}

uint32
abs_fingerprint(const AbsValue *value)
{
	return hash_bytes(value->bytes, (int) value->size);
}
