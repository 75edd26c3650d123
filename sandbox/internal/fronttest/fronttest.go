// Package fronttest sends raw HTTP requests to one front, for that front's tests.
package fronttest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Noon is a time at which to freeze a site's clock: a Wednesday, on the hour.
var Noon = time.Date(2026, 3, 4, 12, 0, 0, 0, time.UTC)

// Site runs a provider until the test ends, with its clock frozen at now. SetSkew moves it.
func Site(t testing.TB, p front.Provider, now time.Time, rateLimits bool) *front.Site {
	t.Helper()
	site := front.Plan(p, func() time.Time { return now }, rateLimits)
	require.NoError(t, site.Build())
	t.Cleanup(site.Close)
	return site
}

// Send makes one request, with no connection.
func Send(site http.Handler, method, target, body string, header map[string]string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	for name, value := range header {
		r.Header.Set(name, value)
	}
	site.ServeHTTP(w, r)
	return w
}

// Decode reads JSON as a T.
func Decode[T any](t testing.TB, data []byte) (v T) {
	t.Helper()
	require.NoError(t, json.Unmarshal(data, &v), "%s", data)
	return v
}

// Vectors reads the golden vectors of a provider, for a test in that front's folder.
func Vectors[T any](t testing.TB, provider string) []T {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("..", "..", "..", "testdata", provider+".json"))
	require.NoError(t, err)
	vectors := Decode[struct{ Vectors []T }](t, data).Vectors
	require.NotEmpty(t, vectors)
	return vectors
}

// LikeSample checks a reply against a recording in $BOURSE_SAMPLES, and skips the test if that is unset. Fields that
// both have must be of the same JSON type, and the reply may have no others but those named in extra.
func LikeSample(t testing.TB, name string, reply []byte, extra ...string) {
	t.Helper()
	dir := os.Getenv("BOURSE_SAMPLES")
	if dir == "" {
		t.Skip("BOURSE_SAMPLES is not set")
	}
	sample, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(t, err)
	alike(t, name, Decode[any](t, sample), Decode[any](t, reply), extra)
}

func alike(t testing.TB, path string, sample, reply any, extra []string) {
	t.Helper()
	if sample == nil || reply == nil || !assert.IsType(t, sample, reply, path) {
		return
	}
	switch reply := reply.(type) {
	case map[string]any:
		for key, value := range reply {
			if recorded, ok := sample.(map[string]any)[key]; ok {
				alike(t, path+"."+key, recorded, value, extra)
			} else {
				assert.Contains(t, extra, key, "%s has a field that the recording lacks", path)
			}
		}
	case []any:
		recorded := sample.([]any)
		assert.Equal(t, len(recorded) == 0, len(reply) == 0, "%s is empty on one side only", path)
		for i := range min(len(recorded), len(reply)) {
			alike(t, fmt.Sprintf("%s[%d]", path, i), recorded[i], reply[i], extra)
		}
	}
}
