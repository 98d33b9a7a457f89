/*
 * noise.h
 *	  Tells when the sketches are too noisy to steer a search.
 */
#ifndef ABS_GRAPH_NOISE_H
#define ABS_GRAPH_NOISE_H

#include "graph/search.h"

/* After a run.  Unless that has spent its budget, the answer is no, and costs nothing. */
extern bool abs_sketches_mislead(AbsSearch *search);

#endif
