/*
 * partitioned.h
 *	  Changes the options of a partitioned index and all its partitions.
 */
#ifndef ABS_PARTITIONED_H
#define ABS_PARTITIONED_H

extern void abs_partitioned_init(void);

#endif
