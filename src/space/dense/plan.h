/*
 * plan.h
 *	  Chooses the codes and sketches of a new index.
 */
#ifndef ABS_DENSE_PLAN_H
#define ABS_DENSE_PLAN_H

#include "space/dense/dense.h"

extern AbsCodePlan abs_dense_plan(const AbsCodeWishes *wishes);

#endif
