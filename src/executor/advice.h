/*
 * advice.h
 *	  Counts a top-k node's runs, and works out which index its filter lacks.
 */
#ifndef ABS_EXECUTOR_ADVICE_H
#define ABS_EXECUTOR_ADVICE_H

#include "executor/driver.h"

/* When a run is over, and before its index scan is rescanned or ended. */
extern void abs_count_run(AbsDriver *driver);

#endif
