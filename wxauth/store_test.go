package wxauth

import (
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/internal/testkit"
)

func TestVersion1LoginStillFinishes(t *testing.T) {
	var kept struct{ Cookie, Challenge, Value string }
	testkit.Vectors(t, "redis/login-v1", &kept)
	store := newMemoryStore(time.Now)
	require.NoError(t, store.Put(t.Context(), kept.Challenge, []byte(kept.Value), time.Minute))

	b := newBrowser(t)
	r := b.callback(b.sign(Mainnet, "example.com", kept.Challenge))
	r.Header.Set("Cookie", kept.Cookie)
	id, err := newSite(t, LoginConfig{Store: store}).Finish(httptest.NewRecorder(), r)
	require.NoError(t, err)
	assert.Equal(t, "/account?tab=keys&q=a b", id.ReturnTo)
	assert.Equal(t, kept.Value, string(record{time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC), id.ReturnTo}.encode()))
}

func TestDamagedRecordsAreRefused(t *testing.T) {
	for _, value := range []string{"", "v1", "v2 1 /", "v1 soon /", "v1 1", "v1 1 //evil.example"} {
		_, err := decodeRecord([]byte(value))
		assert.Error(t, err, value)
	}
}

func TestMemoryStoreReplacesAndSweeps(t *testing.T) {
	now := time.Now()
	store := newMemoryStore(func() time.Time { return now })
	for _, put := range [][2]string{{"a", "first"}, {"a", "second"}, {"b", "b"}, {"c", "c"}} {
		require.NoError(t, store.Put(t.Context(), put[0], []byte(put[1]), time.Minute))
	}
	take := func(key string) string {
		value, err := store.Take(t.Context(), key)
		require.NoError(t, err)
		return string(value)
	}
	assert.Equal(t, "second", take("a"))
	assert.Empty(t, take("a"))

	now = now.Add(time.Minute)
	assert.Empty(t, take("b"))
	require.NoError(t, store.Put(t.Context(), "d", []byte("d"), time.Minute))
	assert.Equal(t, "d", take("d"))
	assert.Empty(t, store.byKey, "the expired c is gone")
	assert.Zero(t, store.size)
}

func FuzzStoredChallenge(f *testing.F) {
	f.Add([]byte("v1 4102444800000 /account?tab=keys&q=a b"))
	f.Fuzz(func(t *testing.T, value []byte) {
		r, err := decodeRecord(value)
		if err != nil {
			return
		}
		assert.NoError(t, checkReturnPath(r.returnTo))
		again, err := decodeRecord(r.encode())
		require.NoError(t, err)
		assert.Equal(t, r, again)
	})
}

func FuzzCookie(f *testing.F) {
	f.Add("__Host-wxauth-ABCD2345=4102444800000.KEPTFORTESTS234567ABCDEFGH; other=1; __Host-wxauth-=-1.x")
	site, b := newSite(f, LoginConfig{}), newBrowser(f)
	query := b.begin(site, "/").Query().Encode()
	f.Fuzz(func(t *testing.T, header string) {
		r := httptest.NewRequest("GET", "/auth/wx/?"+query, nil)
		r.Header.Set("Cookie", header)
		_, err := site.Finish(httptest.NewRecorder(), r)
		assert.ErrorIs(t, err, ErrUnknownChallenge)
	})
}
