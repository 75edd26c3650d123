package wxauth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"
)

const (
	defaultTTL = 10 * time.Minute
	maxTTL     = time.Hour
	maxRepeat  = time.Minute
	maxQuery   = 4096
)

// LoginConfig describes a site. Only CallbackURL and Name are required.
type LoginConfig struct {
	// CallbackURL is where the wallet sends the browser back to, as the browser sees it: "https://example.com/auth/wx".
	// The signed host and the cookie's Secure flag come from it, never from a request, so a proxy changes nothing.
	CallbackURL string
	// Name is what the wallet calls the site.
	Name string
	// IconPath is the site's logo, as a path from the site's root or a whole URL.
	IconPath string
	// WalletURL defaults to https://wx.network, and on Testnet to https://testnet.wx.network.
	WalletURL string
	// Chain defaults to Mainnet.
	Chain Chain
	// Store defaults to at most 32 MiB of this process's memory. Replicas need one that they share.
	Store Store
	// TTL is how long the user has to come back from the wallet: 10 minutes by default, and at most an hour.
	TTL time.Duration
	// Now defaults to time.Now.
	Now func() time.Time
	// RepeatWithin, of at most a minute, is how long the same browser may finish a login again. After a double tap in the
	// wallet a browser sends two callbacks, and ignores the reply to the first. Zero: each is accepted once.
	RepeatWithin time.Duration `json:",omitzero"`
}

// Identity is a user who has signed in.
type Identity struct {
	Address   string `json:"address"`
	PublicKey string `json:"public_key"`
	ReturnTo  string `json:"return_to"` // as given to Begin: a path on this site, safe to redirect to
}

// Login signs users in with their wallet. Each challenge is fresh, expires, is accepted once, and only from the
// browser that asked for it. A Login is safe for concurrent use. Sessions are the site's own.
type Login struct {
	link    [2]string // the auth link, before and after its challenge
	host    string
	path    string // the callback's, with no trailing slash
	chain   Chain
	store   Store
	ttl     time.Duration
	repeat  time.Duration
	now     func() time.Time
	cookies cookies
}

var (
	callbackPath = regexp.MustCompile(`^(/[\w.~-]+)*$`)
	errNoLogin   = errors.New("wxauth: the Login is empty: make one with NewLogin")
)

// NewLogin checks the configuration, so that a link the wallet would refuse is found at start-up. It does no I/O.
func NewLogin(cfg LoginConfig) (*Login, error) {
	l := &Login{chain: cmp.Or(cfg.Chain, Mainnet), store: cfg.Store, ttl: cmp.Or(cfg.TTL, defaultTTL), now: cfg.Now}
	if l.ttl < 0 || l.ttl > maxTTL {
		return nil, fmt.Errorf("wxauth: the TTL is %v, and must be positive and at most %v", l.ttl, maxTTL)
	}
	l.repeat = cfg.RepeatWithin
	if l.repeat < 0 || l.repeat > maxRepeat {
		return nil, fmt.Errorf("wxauth: RepeatWithin is %v, and must be from zero to %v", l.repeat, maxRepeat)
	}
	wallet := cmp.Or(cfg.WalletURL, map[Chain]string{Mainnet: mainnetWallet, Testnet: testnetWallet}[l.chain])
	if wallet == "" {
		return nil, fmt.Errorf("wxauth: no wallet is known for %s: set WalletURL", l.chain)
	}
	site, host, err := checkOrigins("CallbackURL", cfg.CallbackURL, wallet)
	if err != nil {
		return nil, err
	}
	path := strings.TrimSuffix(site.EscapedPath(), "/")
	if !callbackPath.MatchString(path) {
		return nil, fmt.Errorf("%w: keep CallbackURL's path to letters, digits, - . _ ~ and single slashes", ErrBadLinkValue)
	}
	const mark = "CHALLENGE"
	link, err := Link{
		Referrer: site.Scheme + "://" + site.Host, Name: cfg.Name, Data: mark,
		IconPath: cfg.IconPath, SuccessPath: path, WalletURL: wallet,
	}.URL()
	if err != nil {
		return nil, err
	}
	at := strings.LastIndex(link, "&d=") + len("&d=") // no value holds an &
	l.link = [2]string{link[:at], link[at+len(mark):]}
	l.host, l.path, l.cookies = host, path, cookies{secure: site.Scheme == "https"}
	if l.now == nil {
		l.now = time.Now
	}
	if l.store == nil {
		l.store = newMemoryStore(l.now)
	}
	return l, nil
}

// Mount serves the path of CallbackURL with callback, which should call [Login.Finish]. It registers the path both
// with and without the trailing slash that the wallet adds. With another router, or behind a proxy that rewrites
// paths, register the two yourself.
func (l *Login) Mount(mux *http.ServeMux, callback http.HandlerFunc) {
	mux.Handle("GET "+l.path+"/{$}", callback)
	if l.path != "" {
		mux.Handle("GET "+l.path, callback)
	}
}

// Begin redirects the browser to the wallet with a new challenge. Serve it on the host name of CallbackURL, which
// must get its cookie back. A browser can have 8 logins open at once; a ninth replaces the oldest.
//
// returnTo comes back in the [Identity]. It may come straight from the request: anything but a path on this site, of
// at most 1,024 bytes, is [ErrBadReturnPath]. Empty means "/". The other failure is [ErrStore]. After an error nothing
// has been written, and the reply is up to the caller.
func (l *Login) Begin(w http.ResponseWriter, r *http.Request, returnTo string) error {
	if l == nil || l.store == nil {
		return errNoLogin
	}
	returnTo = cmp.Or(returnTo, "/")
	if err := checkReturnPath(returnTo); err != nil {
		return err
	}
	a := l.cookies.newAttempt(r, l.now().Add(l.ttl))
	challenge := a.challenge()
	if err := l.store.Put(r.Context(), challenge, record{a.expires, returnTo}.encode(), l.ttl); err != nil {
		return fmt.Errorf("%w: %w", ErrStore, err)
	}

	earlier := l.cookies.read(r)
	for _, old := range earlier[min(len(earlier), maxAttempts-1):] {
		l.cookies.drop(w, old)
	}
	l.cookies.write(w, a, l.ttl)
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Location", l.link[0]+challenge+l.link[1])
	w.WriteHeader(http.StatusSeeOther)
	return nil
}

// Finish checks the wallet's callback and uses up its challenge. It sets headers that keep the callback's URL out of
// caches and referrers, and writes nothing else: start a new session, then redirect at once to the ReturnTo.
//
// Its errors are those of [Verify], [ErrExpiredChallenge], [ErrUnknownChallenge] and [ErrStore]. The wallet does not
// say which challenge it signed, so a signature that fits none of the browser's open logins may be false or may be
// another login's: that error matches both ErrBadSignature and ErrUnknownChallenge, and those logins stay open.
func (l *Login) Finish(w http.ResponseWriter, r *http.Request) (Identity, error) {
	if l == nil || l.store == nil {
		return Identity{}, errNoLogin
	}
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "no-referrer")

	cb, err := readCallback(r.URL.RawQuery)
	if err != nil {
		return Identity{}, err
	}
	a, err := l.signedAttempt(r, cb)
	if err != nil {
		return Identity{}, err
	}
	value, err := l.store.Take(r.Context(), a.challenge())
	if err != nil {
		return Identity{}, fmt.Errorf("%w: %w", ErrStore, err) // the cookie stays, so a reload can still succeed
	}
	l.cookies.drop(w, a)

	stored := record{expires: a.expires}
	if len(value) > 0 {
		if stored, err = decodeRecord(value); err != nil {
			return Identity{}, fmt.Errorf("%w: %w", ErrStore, err)
		}
	}
	switch {
	case !l.now().Before(stored.expires):
		return Identity{}, fmt.Errorf("%w: sign in again, within %v", ErrExpiredChallenge, l.ttl)
	case len(value) == 0:
		return Identity{}, fmt.Errorf("%w: this login is already finished, or the store does not have it "+
			"(replicas must share one): sign in again", ErrUnknownChallenge)
	}
	l.allowRepeat(r.Context(), a, stored)
	return Identity{Address: cb.Address, PublicKey: cb.PublicKey, ReturnTo: stored.returnTo}, nil
}

// allowRepeat puts a finished login back for RepeatWithin, which a repeat does not prolong. Only a browser that missed
// the reply can use it, since the reply drops the cookie with the login's secret.
func (l *Login) allowRepeat(ctx context.Context, a attempt, stored record) {
	if l.repeat == 0 {
		return
	}
	if end := l.now().Add(l.repeat); end.Before(stored.expires) {
		stored.expires = end
	}
	// The browser that will repeat the callback is one that has just hung up on this request.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), l.repeat)
	defer cancel()
	_ = l.store.Put(ctx, a.challenge(), stored.encode(), l.repeat) // this login stands even if the store fails
}

func readCallback(query string) (Callback, error) {
	if len(query) > maxQuery {
		return Callback{}, fmt.Errorf("%w: its query is %d bytes long, and can be at most %d",
			ErrMalformedCallback, len(query), maxQuery)
	}
	q, err := url.ParseQuery(query)
	if err != nil {
		return Callback{}, fmt.Errorf("%w: %w", ErrMalformedCallback, err)
	}
	return ParseCallback(q)
}

// signedAttempt finds which of the browser's logins the callback answers. The store is not touched until one does,
// so a stranger's link cannot spoil a login under way.
func (l *Login) signedAttempt(r *http.Request, cb Callback) (attempt, error) {
	p, err := cb.proof(l.chain)
	if err != nil {
		return attempt{}, err
	}
	attempts := l.cookies.read(r)
	if len(attempts) == 0 {
		return attempt{}, fmt.Errorf("%w: this browser has no login open on %s: sign in again, with cookies on",
			ErrUnknownChallenge, l.host)
	}
	for _, a := range attempts[:min(len(attempts), maxAttempts)] {
		if message, err := authMessage(l.host, a.challenge()); err == nil && p.signs(message) {
			return a, nil
		}
	}
	return attempt{}, fmt.Errorf("%w, or %w: it fits no login that this browser has open on %s: sign in again",
		ErrBadSignature, unprefixed{ErrUnknownChallenge}, l.host)
}
