/*
 * commands.h
 *	  Carries out an application's commands for pgvector's indexes on ours.
 */
#ifndef ABS_MIGRATE_COMMANDS_H
#define ABS_MIGRATE_COMMANDS_H

extern void abs_commands_init(void);

#endif
