package wxauth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLoginBehindAProxy(t *testing.T) {
	site, b := newSite(t, LoginConfig{CallbackURL: "https://EXAMPLE.com:8443/auth/wx/", IconPath: "/logo.svg"}), newBrowser(t)

	w := httptest.NewRecorder()
	require.NoError(t, site.Begin(w, b.request("/login"), ""))
	assert.Equal(t, http.StatusSeeOther, w.Code)
	assert.Equal(t, "no-store", w.Header().Get("Cache-Control"))
	assert.Regexp(t,
		`^https://wx\.network#gateway/auth\?r=https://EXAMPLE\.com:8443&n=Shop&d=[\w-]{32}&i=/logo\.svg&s=/auth/wx$`,
		w.Header().Get("Location"))
	assert.Regexp(t, `^__Host-wxauth-\w{8}=\d+\.\w{26}; Path=/; Max-Age=4200; HttpOnly; Secure; SameSite=Lax$`,
		w.Header().Get("Set-Cookie"))

	cb := b.begin(site, "")
	w = httptest.NewRecorder()
	id, err := site.Finish(w, b.callback(cb))
	require.NoError(t, err)
	assert.Equal(t, Identity{Address: b.key.Address(Mainnet), PublicKey: b.key.PublicKey(), ReturnTo: "/"}, id)
	assert.Equal(t, "no-store", w.Header().Get("Cache-Control"))
	assert.Equal(t, "no-referrer", w.Header().Get("Referrer-Policy"))
	b.receive(w)
	assert.Empty(t, b.cookies())
}

func TestBadCallbackIsRefusedAndLeavesTheLoginOpen(t *testing.T) {
	site, b := newSite(t, LoginConfig{}), newBrowser(t)
	challenge := b.beginWith(site, b.request("/login"), "/")
	good := b.sign(Mainnet, "example.com", challenge)
	borrowed := Callback{good.Signature, good.PublicKey, golden(t).Valid[0].Address}
	noFit := []error{ErrBadSignature, ErrUnknownChallenge}
	for name, tt := range map[string]struct {
		cb   Callback
		want []error
	}{
		"signed for the Host header":  {b.sign(Mainnet, "backend.internal", challenge), noFit},
		"signed for X-Forwarded-Host": {b.sign(Mainnet, "other.example", challenge), noFit},
		"a stranger's login":          {newBrowser(t).begin(site, "/"), noFit},
		"a key of low order":          {golden(t).Invalid[11].callback(), []error{ErrBadSignature}},
		"another chain":               {b.sign(Testnet, "example.com", challenge), []error{ErrWrongChain}},
		"another's address":           {borrowed, []error{ErrAddressMismatch}},
		"no signature":                {Callback{"", good.PublicKey, good.Address}, []error{ErrMalformedCallback}},
	} {
		t.Run(name, func(t *testing.T) {
			id, err := b.finish(site, tt.cb)
			assertKinds(t, err, tt.want...)
			assert.Zero(t, id)
		})
	}
	_, err := b.finish(site, good)
	assert.NoError(t, err)
}

func TestCallbackWorksOnlyInItsOwnBrowser(t *testing.T) {
	site, owner, other := newSite(t, LoginConfig{}), newBrowser(t), newBrowser(t)
	challenge := owner.beginWith(site, owner.request("/login"), "/")
	cb := owner.sign(Mainnet, "example.com", challenge)

	_, err := other.finish(site, cb)
	assertKinds(t, err, ErrUnknownChallenge)

	own := owner.cookies()[0]
	for name, cookie := range map[string]*http.Cookie{
		"the challenge is not the secret":   {Name: own.Name, Value: "99999999999999." + challenge},
		"a cookie that a subdomain can set": {Name: strings.TrimPrefix(own.Name, "__Host-"), Value: own.Value},
		"a damaged cookie":                  {Name: own.Name, Value: "nonsense"},
	} {
		r := other.callback(cb)
		r.AddCookie(cookie)
		_, err = site.Finish(httptest.NewRecorder(), r)
		assert.ErrorIs(t, err, ErrUnknownChallenge, name)
	}

	_, err = owner.finish(site, cb)
	assert.NoError(t, err)
}

func TestOfSimultaneousCallbacksOneWins(t *testing.T) {
	site, b := newSite(t, LoginConfig{}), newBrowser(t)
	cb := b.begin(site, "/")
	var wins atomic.Int32
	var wg sync.WaitGroup
	for range 16 {
		wg.Go(func() {
			if _, err := site.Finish(httptest.NewRecorder(), b.callback(cb)); err == nil {
				wins.Add(1)
			} else {
				assertKinds(t, err, ErrUnknownChallenge)
			}
		})
	}
	wg.Wait()
	assert.EqualValues(t, 1, wins.Load())
}

func TestTwoTabsFinishInEitherOrder(t *testing.T) {
	site := newSite(t, LoginConfig{})
	for _, order := range [][]int{{0, 1}, {1, 0}} {
		b := newBrowser(t)
		tabs := []*http.Request{b.request("/login"), b.request("/login")} // neither sees the other's cookie
		var answers []Callback
		for i, r := range tabs {
			answers = append(answers, b.sign(Mainnet, "example.com", b.beginWith(site, r, fmt.Sprint("/tab", i))))
		}
		for _, i := range order {
			id, err := b.finish(site, answers[i])
			require.NoError(t, err)
			assert.Equal(t, fmt.Sprint("/tab", i), id.ReturnTo)
			_, err = b.finish(site, answers[i])
			assert.ErrorIs(t, err, ErrUnknownChallenge, "a replay")
		}
	}
}

func TestCookiesDoNotPileUp(t *testing.T) {
	site, b := newSite(t, LoginConfig{}), newBrowser(t)
	var answers []Callback
	for range 50 {
		answers = append(answers, b.begin(site, "/"))
	}
	assert.Len(t, b.cookies(), maxAttempts)
	for i, cb := range answers {
		_, err := b.finish(site, cb)
		assert.Equal(t, i >= len(answers)-maxAttempts, err == nil, "login %d: %v", i, err)
	}

	for range 50 {
		r := httptest.NewRequest(http.MethodPost, "/login", nil)
		r.Header.Set("Sec-Fetch-Site", "cross-site")
		b.beginWith(site, r, "/")
	}
	assert.Len(t, b.cookies(), 1, "logins begun without the cookies")
}

func TestChallengeExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site, b := newSite(t, LoginConfig{}), newBrowser(t)
		prompt, late := b.begin(site, "/"), b.begin(site, "/")
		time.Sleep(defaultTTL - time.Millisecond)
		_, err := b.finish(site, prompt)
		assert.NoError(t, err)

		time.Sleep(time.Millisecond)
		newBrowser(t).begin(site, "/") // sweeps the store
		_, err = b.finish(site, late)
		assertKinds(t, err, ErrExpiredChallenge)
	})
}

func TestExpiryHoldsAgainstAnEditedCookieAndALaxStore(t *testing.T) {
	now := time.Now()
	frozen := now
	store := newMemoryStore(func() time.Time { return frozen })
	site, b := newSite(t, LoginConfig{Store: store, TTL: time.Minute, Now: func() time.Time { return now }}), newBrowser(t)
	cb := b.begin(site, "/")

	cookie := b.cookies()[0]
	cookie.Value, cookie.Path = "9"+cookie.Value, "/"
	b.jar.SetCookies(b.site(), []*http.Cookie{cookie})
	now = now.Add(time.Minute)
	_, err := b.finish(site, cb)
	assertKinds(t, err, ErrExpiredChallenge)
}

type flakyStore struct {
	Store
	err error
}

func (s *flakyStore) Put(ctx context.Context, key string, value []byte, ttl time.Duration) error {
	if s.err != nil {
		return s.err
	}
	return s.Store.Put(ctx, key, value, ttl)
}

func (s *flakyStore) Take(ctx context.Context, key string) ([]byte, error) {
	if s.err != nil {
		return nil, s.err
	}
	return s.Store.Take(ctx, key)
}

func TestFailingStoreLetsNobodyIn(t *testing.T) {
	store := &flakyStore{Store: newMemoryStore(time.Now)}
	site, b := newSite(t, LoginConfig{Store: store}), newBrowser(t)
	cb := b.begin(site, "/")

	store.err = errors.New("disk on fire")
	w := httptest.NewRecorder()
	beginErr := site.Begin(w, b.request("/login"), "/")
	assert.Empty(t, w.Header())
	_, finishErr := b.finish(site, cb)
	for _, err := range []error{beginErr, finishErr} {
		assertKinds(t, err, ErrStore)
		assert.ErrorIs(t, err, store.err)
	}

	store.err = nil
	_, err := b.finish(site, cb)
	assert.NoError(t, err, "a reload succeeds once the store is back")

	challenge := b.beginWith(site, b.request("/login"), "/")
	require.NoError(t, store.Put(t.Context(), challenge, []byte("v2 something new"), time.Minute))
	_, err = b.finish(site, b.sign(Mainnet, "example.com", challenge))
	assertKinds(t, err, ErrStore)
}

func TestMountServesBothSpellings(t *testing.T) {
	for callback, want := range map[string]map[string]int{
		"/auth/wx":  {"/auth/wx": 200, "/auth/wx/": 200, "/auth/wx/more": 404},
		"/auth/wx/": {"/auth/wx": 200, "/auth/wx/": 200},
		"":          {"/": 200, "/other": 404},
	} {
		site, b, mux := newSite(t, LoginConfig{CallbackURL: siteURL + callback}), newBrowser(t), http.NewServeMux()
		site.Mount(mux, func(w http.ResponseWriter, r *http.Request) {
			_, err := site.Finish(w, r)
			assert.NoError(t, err)
		})
		for path, status := range want {
			w := httptest.NewRecorder()
			mux.ServeHTTP(w, b.request(path+"?"+b.begin(site, "/").Query().Encode()))
			assert.Equal(t, status, w.Code, path)
		}
	}
}

func TestWalletAndCookieFollowTheConfig(t *testing.T) {
	for wallet, tt := range map[string]struct {
		cfg    LoginConfig
		secure bool
	}{
		"https://testnet.wx.network#": {LoginConfig{Chain: Testnet}, true},
		"http://127.0.0.1:9#": {
			LoginConfig{CallbackURL: "http://localhost/cb", WalletURL: "http://127.0.0.1:9"}, false,
		},
	} {
		w := httptest.NewRecorder()
		require.NoError(t, newSite(t, tt.cfg).Begin(w, newBrowser(t).request("/login"), "/"))
		assert.True(t, strings.HasPrefix(w.Header().Get("Location"), wallet), w.Header())
		assert.Equal(t, tt.secure, strings.Contains(w.Header().Get("Set-Cookie"), "; Secure"))
	}
}

func TestBadConfigIsFoundAtStartUp(t *testing.T) {
	for want, cfg := range map[string]LoginConfig{
		"CallbackURL must begin with https://": {Name: "Shop"},
		"CallbackURL may be plain HTTP only":   {Name: "Shop", CallbackURL: "http://localhost/cb"},
		"CallbackURL must be a plain URL":      {Name: "Shop", CallbackURL: siteURL + "/cb?state=1"},
		"keep CallbackURL's path":              {Name: "Shop", CallbackURL: siteURL + "/{id}"},
		"Name is required":                     {CallbackURL: siteURL},
		"Name holds '&'":                       {Name: "Fish & Chips", CallbackURL: siteURL},
		"no wallet is known for stagenet":      {Name: "Shop", CallbackURL: siteURL, Chain: Stagenet},
		"the TTL is -1s":                       {Name: "Shop", CallbackURL: siteURL, TTL: -time.Second},
		"the TTL is 24h":                       {Name: "Shop", CallbackURL: siteURL, TTL: 24 * time.Hour},
	} {
		_, err := NewLogin(cfg)
		assert.ErrorContains(t, err, want)
	}

	for _, empty := range []*Login{nil, {}} {
		assert.ErrorIs(t, empty.Begin(httptest.NewRecorder(), newBrowser(t).request("/"), "/"), errNoLogin)
		_, err := empty.Finish(httptest.NewRecorder(), newBrowser(t).request("/"))
		assert.ErrorIs(t, err, errNoLogin)
	}
}

func TestADoubleTapFinishesTwiceOnlyWithinRepeatWithin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site, b := newSite(t, LoginConfig{RepeatWithin: 10 * time.Second}), newBrowser(t)
		cb := b.begin(site, "/asked-for")
		unheard := func() (Identity, error) { return site.Finish(httptest.NewRecorder(), b.callback(cb)) }
		for range 3 {
			id, err := unheard()
			require.NoError(t, err)
			assert.Equal(t, "/asked-for", id.ReturnTo)
			_, err = newBrowser(t).finish(site, cb)
			assertKinds(t, err, ErrUnknownChallenge)
			time.Sleep(4 * time.Second)
		}
		_, err := unheard()
		assertKinds(t, err, ErrExpiredChallenge)

		cb = b.begin(site, "/")
		_, err = b.finish(site, cb)
		require.NoError(t, err)
		_, err = b.finish(site, cb)
		assert.ErrorIs(t, err, ErrUnknownChallenge, "a browser that heard the reply has nothing to repeat")
	})

	_, err := NewLogin(LoginConfig{CallbackURL: "https://example.com/auth", Name: "Shop", RepeatWithin: time.Hour})
	assert.ErrorContains(t, err, "RepeatWithin")
}
