//go:build !race

package wxauth

import (
	"net/http"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type discard http.Header

func (d discard) Header() http.Header       { return http.Header(d) }
func (discard) Write(b []byte) (int, error) { return len(b), nil }
func (discard) WriteHeader(int)             {}

func liveHeap() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// The race detector would make this take a minute, and it has one goroutine.
func TestAbandonedLoginsKeepMemoryBounded(t *testing.T) {
	for name, tt := range map[string]struct {
		logins   int
		returnTo string
		held     int
	}{
		"a million":   {1_000_000, "/", 130_000},
		"the largest": {30_000, "/?" + strings.Repeat("a", maxReturnPath-2), 24_000},
	} {
		t.Run(name, func(t *testing.T) {
			site, b := newSite(t, LoginConfig{}), newBrowser(t)
			before, w, r := liveHeap(), discard{}, b.request("/login")
			var during Callback
			for i := range tt.logins {
				clear(w)
				if err := site.Begin(w, r, tt.returnTo); err != nil {
					t.Fatal(err)
				}
				if i == tt.logins-10_000 {
					during = b.begin(site, "/during")
				}
			}
			grown := liveHeap() - before
			t.Logf("the heap grew by %.1f MiB", float64(grown)/(1<<20))
			assert.Less(t, grown, memoryBudget*11/10)
			assert.InEpsilon(t, tt.held, site.store.(*memoryStore).byAge.Len(), 0.03, "as documented")

			for returnTo, cb := range map[string]Callback{"/during": during, "/after": b.begin(site, "/after")} {
				id, err := b.finish(site, cb)
				require.NoError(t, err)
				assert.Equal(t, returnTo, id.ReturnTo)
			}
		})
	}
}
