// Package wallclock reads this machine's wall clock, which may be wrong. Package clock judges it.
//
// For tests, a build with -tags skewclock adds the duration in the file that RECKON_CLOCK_FILE names, such as "8760h"
// or "-90s". The file is read anew as it changes. A missing file adds nothing.
package wallclock
