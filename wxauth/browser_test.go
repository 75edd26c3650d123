package wxauth

import (
	"cmp"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const siteURL = "https://example.com"

func newSite(t testing.TB, cfg LoginConfig) *Login {
	cfg.CallbackURL, cfg.Name = cmp.Or(cfg.CallbackURL, siteURL+"/auth/wx"), "Shop"
	login, err := NewLogin(cfg)
	require.NoError(t, err)
	return login
}

// browser keeps cookies for siteURL and has a wallet. Its requests arrive as from a reverse proxy: over plain HTTP,
// and with a Host that is not the site's.
type browser struct {
	t   testing.TB
	jar http.CookieJar
	key *Key
}

func newBrowser(t testing.TB) *browser {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return &browser{t, jar, testKey(t)}
}

func (b *browser) site() *url.URL { return &url.URL{Scheme: "https", Host: "example.com", Path: "/"} }

func (b *browser) cookies() []*http.Cookie { return b.jar.Cookies(b.site()) }

func (b *browser) request(target string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "http://backend.internal:8080"+target, nil)
	r.Header.Set("X-Forwarded-Host", "other.example")
	for _, cookie := range b.cookies() {
		r.AddCookie(cookie)
	}
	return r
}

func (b *browser) receive(w *httptest.ResponseRecorder) {
	for _, line := range w.Header().Values("Set-Cookie") {
		cookie, err := http.ParseSetCookie(line)
		require.NoError(b.t, err)
		b.jar.SetCookies(b.site(), []*http.Cookie{cookie})
	}
}

// begin starts a login, and gives the wallet's answer to it.
func (b *browser) begin(site *Login, returnTo string) Callback {
	return b.sign(Mainnet, "example.com", b.beginWith(site, b.request("/login"), returnTo))
}

// beginWith starts a login, and gives its challenge.
func (b *browser) beginWith(site *Login, r *http.Request, returnTo string) string {
	w := httptest.NewRecorder()
	require.NoError(b.t, site.Begin(w, r, returnTo))
	b.receive(w)
	_, query, _ := strings.Cut(w.Header().Get("Location"), "?")
	params, err := url.ParseQuery(query)
	require.NoError(b.t, err)
	return params.Get("d")
}

func (b *browser) sign(chain Chain, host, challenge string) Callback {
	cb, err := b.key.SignAuth(chain, host, challenge)
	require.NoError(b.t, err)
	return cb
}

func (b *browser) callback(cb Callback) *http.Request {
	return b.request("/auth/wx/?" + cb.Query().Encode())
}

func (b *browser) finish(site *Login, cb Callback) (Identity, error) {
	w := httptest.NewRecorder()
	defer b.receive(w)
	return site.Finish(w, b.callback(cb))
}
