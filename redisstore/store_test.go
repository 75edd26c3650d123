//go:build integration

package redisstore_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/redisstore"
	"github.com/bourse/bourse/wxauth"
)

func newStore(t *testing.T, client redis.UniversalClient, opts redisstore.StoreOptions) *redisstore.Store {
	store, err := redisstore.NewStore(client, opts)
	require.NoError(t, err)
	return store
}

func newReplica(t *testing.T, client redis.UniversalClient, ttl time.Duration) *wxauth.Login {
	login, err := wxauth.NewLogin(wxauth.LoginConfig{
		CallbackURL: "https://example.com/auth/wx", Name: "Shop", TTL: ttl,
		Store: newStore(t, client, redisstore.StoreOptions{}),
	})
	require.NoError(t, err)
	return login
}

// begin starts a login, and gives the request that comes back from the wallet.
func begin(t *testing.T, login *wxauth.Login) *http.Request {
	w := httptest.NewRecorder()
	require.NoError(t, login.Begin(w, httptest.NewRequest(http.MethodGet, "/login", nil), "/orders"))
	_, query, _ := strings.Cut(w.Header().Get("Location"), "?")
	link, err := url.ParseQuery(query)
	require.NoError(t, err)
	cookie, _, _ := strings.Cut(w.Header().Get("Set-Cookie"), ";")
	return answer(t, link.Get("d"), cookie)
}

func answer(t *testing.T, challenge, cookie string) *http.Request {
	key, err := wxauth.NewKey("a throwaway phrase for these tests")
	require.NoError(t, err)
	cb, err := key.SignAuth(wxauth.Mainnet, "example.com", challenge)
	require.NoError(t, err)
	r := httptest.NewRequest(http.MethodGet, "/auth/wx/?"+cb.Query().Encode(), nil)
	r.Header.Set("Cookie", cookie)
	return r
}

func TestLoginBegunOnOneReplicaEndsOnAnother(t *testing.T) {
	s := startRedis(t)
	first, second := newReplica(t, s.client(), 0), newReplica(t, s.client(), 0)
	callback := begin(t, first)
	s.assertKeys(map[string]time.Duration{
		"bourse:{login}:v1:values": 10 * time.Minute, "bourse:{login}:v1:expiry": 10 * time.Minute,
	})

	id, err := second.Finish(httptest.NewRecorder(), callback)
	require.NoError(t, err)
	assert.Equal(t, "/orders", id.ReturnTo)
	_, err = first.Finish(httptest.NewRecorder(), callback)
	assert.ErrorIs(t, err, wxauth.ErrUnknownChallenge)
	s.assertKeys(nil)
}

func TestOfTwoSimultaneousCallbacksExactlyOneWins(t *testing.T) {
	s := startRedis(t)
	replicas := []*wxauth.Login{newReplica(t, s.client(), 0), newReplica(t, s.client(), 0)}
	for range 200 {
		callback := begin(t, replicas[0])
		var errs [2]error
		var wg sync.WaitGroup
		for i, replica := range replicas {
			wg.Go(func() { _, errs[i] = replica.Finish(httptest.NewRecorder(), callback) })
		}
		wg.Wait()
		if errs[0] != nil {
			errs[0], errs[1] = errs[1], errs[0]
		}
		require.NoError(t, errs[0])
		require.ErrorIs(t, errs[1], wxauth.ErrUnknownChallenge)
	}
}

func TestChallengeThatRedisDroppedIsExpiredNotUnknown(t *testing.T) {
	client := startRedis(t).client()
	login := newReplica(t, client, 50*time.Millisecond)
	callback := begin(t, login)
	require.Eventually(t, func() bool { return client.DBSize(t.Context()).Val() == 0 }, patience, tick)
	_, err := login.Finish(httptest.NewRecorder(), callback)
	assert.ErrorIs(t, err, wxauth.ErrExpiredChallenge)
	assert.NotErrorIs(t, err, wxauth.ErrUnknownChallenge)
}

func TestWithRedisDownNobodyGetsIn(t *testing.T) {
	s := startRedis(t)
	login := newReplica(t, s.client(), 0)
	callback := begin(t, login)
	s.stop()

	id, err := login.Finish(httptest.NewRecorder(), callback)
	assert.Zero(t, id)
	assert.ErrorIs(t, err, wxauth.ErrStore)
	assert.ErrorContains(t, err, "cannot read from Redis")
	err = login.Begin(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/login", nil), "/")
	assert.ErrorIs(t, err, wxauth.ErrStore)
	assert.ErrorContains(t, err, "connection refused")
}

func TestStoreForgetsTheOldestAndTheExpired(t *testing.T) {
	s, ctx := startRedis(t), t.Context()
	client := s.client()
	store := newStore(t, client, redisstore.StoreOptions{Prefix: "shop:", MaxLogins: 10})
	take := func(key string) []byte {
		value, err := store.Take(ctx, key)
		require.NoError(t, err)
		return value
	}
	for i := 100; i < 400; i++ {
		require.NoError(t, store.Put(ctx, strconv.Itoa(i), []byte{0, 0xff}, time.Hour))
	}
	assert.EqualValues(t, 10, client.HLen(ctx, "shop:{login}:v1:values").Val())
	assert.EqualValues(t, 10, client.ZCard(ctx, "shop:{login}:v1:expiry").Val())
	assert.Nil(t, take("389"))
	assert.Equal(t, []byte{0, 0xff}, take("390"))
	assert.Equal(t, []byte{0, 0xff}, take("391"))
	assert.Equal(t, []byte{0, 0xff}, take("392"))

	require.NoError(t, store.Put(ctx, "brief", []byte("x"), time.Minute))
	s.assertKeys(map[string]time.Duration{"shop:{login}:v1:values": time.Hour, "shop:{login}:v1:expiry": time.Hour})
	expire := func(key string) {
		require.NoError(t, client.ZAdd(ctx, "shop:{login}:v1:expiry", redis.Z{Score: 1, Member: key}).Err())
	}
	expire("brief")
	assert.Nil(t, take("brief"))
	expire("399")
	require.NoError(t, store.Put(ctx, "next", []byte("x"), time.Hour))
	assert.False(t, client.HExists(ctx, "shop:{login}:v1:values", "399").Val())
}

func TestVersion1LoginStillFinishes(t *testing.T) {
	s := startRedis(t)
	kept := s.load("login-v1.json")
	id, err := newReplica(t, s.client(), 0).Finish(httptest.NewRecorder(), answer(t, kept.Challenge, kept.Cookie))
	require.NoError(t, err)
	assert.Equal(t, "/account?tab=keys&q=a b", id.ReturnTo)
}
