/*
 * ddl.h
 *	  Refuses commands that would leave an index that cannot be built.
 */
#ifndef ABS_DDL_H
#define ABS_DDL_H

extern void abs_ddl_init(void);

#endif
