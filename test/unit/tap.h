/*
 * tap.h
 *	  Test Anything Protocol output for the unit tests.
 *
 * Call ok() for each result, and return tap_done() from main().
 */
#ifndef ABS_TAP_H
#define ABS_TAP_H

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static int tap_count;
static int tap_failures;

/* ok(condition, format, ...) reports one test and returns the condition. */
#define ok(condition, ...) tap_result((condition), __FILE__, __LINE__, __VA_ARGS__)

/* diag(format, ...) prints a comment. */
#define diag(...) ((void) printf("# " __VA_ARGS__), (void) putchar('\n'))

__attribute__((format(printf, 4, 5))) static inline bool
tap_result(bool passed, const char *file, int line, const char *format, ...)
{
	va_list arguments;

	printf("%s %d - ", passed ? "ok" : "not ok", ++tap_count);
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	putchar('\n');
	if (!passed)
	{
		tap_failures++;
		diag("at %s:%d", file, line);
	}

	/* If the next test crashes, the output still shows how far the run got. */
	fflush(stdout);
	return passed;
}

static inline int
tap_done(void)
{
	printf("1..%d\n", tap_count);
	return tap_count > 0 && tap_failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

#endif
