/*
 * survey.h
 *	  Finds, among a sample of an index's codes, where a further centre would pay.
 */
#ifndef ABS_DENSE_SURVEY_H
#define ABS_DENSE_SURVEY_H

#include "space/dense/dense.h"

/* See AbsCentreMethods. */
extern AbsProposal abs_dense_propose(AbsHost *host, AbsCodec *base, const AbsSurvey *survey,
									 void *centre);

#endif
