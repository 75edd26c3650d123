// Package conformance holds the tests that every exchange must pass: one trading story, the faults of a bad network,
// and clients written by others. An exchange joins them with one line in the exchanges table.
package conformance
