// Package conformance holds the tests that every exchange must pass: one trading story, the faults of a bad network,
// and clients written by others. Every exchange among bourse.Providers takes part.
package conformance
