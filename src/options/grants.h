/*
 * grants.h
 *	  Gives a GRANT or REVOKE that was written for release 1.0 its meaning.
 */
#ifndef ABS_GRANTS_H
#define ABS_GRANTS_H

extern void abs_grants_init(void);

#endif
