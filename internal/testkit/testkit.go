// Package testkit is what the tests of several packages share: golden vectors, recorded replies and a mock provider.
package testkit

import (
	"encoding/json"
	"iter"
	"os"
	"path/filepath"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
)

// Dec reads a decimal.
func Dec(text string) decimal.Decimal { return decimal.RequireFromString(text) }

// Path gives the path of a file under the module's root.
func Path(parts ...string) string {
	return filepath.Join(append([]string{root()}, parts...)...)
}

// root looks upwards from the test's own folder, since a build with -trimpath does not know where its source is.
func root() string {
	dir, _ := os.Getwd()
	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "internal", "testkit")); err == nil {
			break
		}
		dir = filepath.Dir(dir)
	}
	return dir
}

// Vectors reads a provider's golden vectors.
func Vectors(t testing.TB, provider string, out any) {
	t.Helper()
	data, err := os.ReadFile(Path("testdata", provider+".json"))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, out))
}

// Sample gives a recorded reply from the folder named in BOURSE_SAMPLES, and skips the test if that is unset. The
// recordings are other people's, so they are not part of the project.
func Sample(t testing.TB, provider, name string) string {
	t.Helper()
	dir := os.Getenv("BOURSE_SAMPLES")
	if dir == "" {
		t.Skip("BOURSE_SAMPLES is not set")
	}
	data, err := os.ReadFile(filepath.Join(dir, provider, name+".json"))
	require.NoError(t, err)
	return string(data)
}

// Collect drains a history, up to its error.
func Collect[T any](rows iter.Seq2[T, error]) ([]T, error) {
	var all []T
	for row, err := range rows {
		if err != nil {
			return all, err
		}
		all = append(all, row)
	}
	return all, nil
}

// RequireJSON compares every field of a result, by way of its JSON.
func RequireJSON(t testing.TB, want string, got any) {
	t.Helper()
	data, err := json.Marshal(got)
	require.NoError(t, err)
	require.JSONEq(t, want, string(data))
}
