//go:build integration

package testkit

// Thorough is set under the integration tag. A test that is slow on every exchange covers them all only then.
const Thorough = true
