package wxauth

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLinkMatchesTheDocumentedExample(t *testing.T) {
	link := Link{
		Referrer: "https://example.com", Name: "ServiceName", Data: "0123456789abc",
		IconPath: "/img/logo.png", SuccessPath: "/wavesAuth",
	}
	got, err := link.URL()
	require.NoError(t, err)
	assert.Equal(t, golden(t).Links[0].Link, got)

	link.Debug, link.Name = true, "My Shop+Co #1 é"
	got, err = link.URL()
	require.NoError(t, err)
	assert.Contains(t, got, "&n=My%20Shop%2BCo%20%231%20%C3%A9&")
	assert.True(t, strings.HasSuffix(got, "&s=/wavesAuth&debug=true"), got)
}

func TestHostIsWhatTheWalletSigns(t *testing.T) {
	for referrer, want := range map[string]string{
		"https://EXAMPLE.com:8443/app/": "example.com",
		"HTTPS://www.example.com.":      "www.example.com.",
		"https://xn--e1afmkfd.xn--p1ai": "xn--e1afmkfd.xn--p1ai",
		"https://[2001:DB8::1]:8443":    "[2001:db8::1]",
		"https://192.0.2.1":             "192.0.2.1",
		"https://1.example":             "1.example",
	} {
		got, err := Link{Referrer: referrer}.Host()
		require.NoError(t, err, referrer)
		assert.Equal(t, want, got)
	}
}

func TestPlainHTTPNeedsBothEndsOnLoopback(t *testing.T) {
	for _, tt := range []struct {
		site, wallet string
		ok           bool
	}{
		{"http://localhost:8080", "http://127.0.0.1:9000", true},
		{"http://app.localhost", "http://[::1]:9000", true},
		{"https://127.0.0.1:8443", "http://127.0.0.1:9000", true},
		{"http://localhost:8080", "", false},
		{"http://example.com", "", false},
		{"http://example.com", "http://127.0.0.1:9000", false},
		{"https://example.com", "http://127.0.0.1:9000", false},
		{"http://localhost.example.com", "http://127.0.0.1:9000", false},
		{"http://127.0.0.1.example.com", "http://127.0.0.1:9000", false},
		{"ftp://localhost", "http://127.0.0.1:9000", false},
		{"example.com", "", false},
		{"", "", false},
		{"https://example.com", "javascript:alert(1)", false},
	} {
		_, err := Link{Referrer: tt.site, WalletURL: tt.wallet, Name: "Shop", Data: "abc"}.URL()
		if tt.ok {
			assert.NoError(t, err, tt)
		} else {
			assertKinds(t, err, ErrNotHTTPS)
		}
	}
}

func TestValuesThatTheWalletWouldMangleAreRefused(t *testing.T) {
	anyText := []string{"a%20b", "a&b", "YWI=", "a?b", "null", "caf\xe9", strings.Repeat("a", 1<<16)}
	for field, tt := range map[string]struct {
		in     func(*Link) *string
		values []string
	}{
		"Name":        {func(l *Link) *string { return &l.Name }, append(anyText, "")},
		"Data":        {func(l *Link) *string { return &l.Data }, append(anyText, "")},
		"IconPath":    {func(l *Link) *string { return &l.IconPath }, anyText},
		"SuccessPath": {func(l *Link) *string { return &l.SuccessPath }, append(anyText, "/a#b", `/a\b`, "/a/../b", "/a\n")},
		"WalletURL":   {func(l *Link) *string { return &l.WalletURL }, []string{"https://wx.network/#x", "https://"}},
		"Referrer": {func(l *Link) *string { return &l.Referrer }, []string{
			"https://example.com?", "https://example.com#", "https://user@example.com", "https://example.com/a%20b",
			"https://example.com/a=b", "https://example.com/../a", "https://example.com:x", "https://", "https://a b",
			"https://пример.рф", "https://\u212a.example", "https://127.1", "https://0x7f000001", "https://010.0.0.1",
			"https://[0:0::1]", "https://[::ffff:1.2.3.4]",
		}},
	} {
		for _, value := range tt.values {
			link := Link{Referrer: "https://example.com", Name: "Shop", Data: "abc"}
			*tt.in(&link) = value
			_, err := link.URL()
			assertKinds(t, err, ErrBadLinkValue)
			assert.ErrorContains(t, err, field, "%.40q", value)
		}
	}
}

// FuzzLink checks that a link means the same to a wallet that decodes once and to one that decodes twice.
func FuzzLink(f *testing.F) {
	f.Add("https://Example.com:8443/app", "My Shop+Co", "abc", "/logo.png", "/auth/wx")
	f.Add("https://[::1]", "<b>é#", "a b", "", "")
	f.Fuzz(func(t *testing.T, referrer, name, data, icon, success string) {
		text, err := Link{Referrer: referrer, Name: name, Data: data, IconPath: icon, SuccessPath: success}.URL()
		if err != nil {
			return
		}
		once, ok := strings.CutPrefix(text, "https://wx.network#gateway/auth?")
		require.True(t, ok)
		twice, err := url.PathUnescape(once)
		require.NoError(t, err)
		require.NotContains(t, twice, "?")
		for _, query := range []string{once, twice} {
			got := map[string]string{}
			for pair := range strings.SplitSeq(query, "&") {
				parts := strings.Split(pair, "=")
				got[parts[0]], err = url.PathUnescape(parts[1])
				require.NoError(t, err)
			}
			assert.Equal(t, []string{referrer, name, data, icon, success},
				[]string{got["r"], got["n"], got["d"], got["i"], got["s"]})
		}
	})
}

var (
	localPaths = []string{
		"/", "/account", "/a/b/?next=https://example.org//x&q=a%0Ab#top", "/café", "/a%20b", "/100%25", "/a..b/.c",
		"/?a=../b", "/" + strings.Repeat("a", maxReturnPath-1),
	}
	leavingPaths = []string{
		"https://evil.example", "//evil.example", "///evil.example", `/\evil.example`, `\\evil.example`, "evil.example",
		"javascript:alert(1)", " /a", "?a", "#a", "/\t/evil.example", "/\n/evil.example", "/a\r\nSet-Cookie: a=b", "/\x00",
		"/?a=\n", "/\u0085", "/\xff", "/%2fevil.example", "/%2Fevil.example", "%2f/evil.example", "/%5cevil.example",
		"/%09/evil.example", "/%0d%0aX:y", "/%252fevil.example", "/%252fevil.example%25", "/%25252525252fevil.example",
		"/.//evil.example", "/a/..//evil.example", "/%2e//evil.example", "/#/../%2fevil.example", "/%zz",
		"/" + strings.Repeat("a", maxReturnPath),
	}
)

func TestReturnPathCannotLeaveTheSite(t *testing.T) {
	site := newSite(t, LoginConfig{})
	for _, path := range localPaths {
		b := newBrowser(t)
		id, err := b.finish(site, b.begin(site, path))
		require.NoError(t, err, path)
		assert.Equal(t, path, id.ReturnTo)
	}
	for _, path := range leavingPaths {
		w := httptest.NewRecorder()
		err := site.Begin(w, httptest.NewRequest(http.MethodGet, "/login", nil), path)
		assert.ErrorIs(t, err, ErrBadReturnPath, "%q", path)
		assert.Empty(t, w.Header(), "%q", path)
	}
}

func FuzzReturnPath(f *testing.F) {
	for _, path := range append(localPaths, leavingPaths...) {
		f.Add(path)
	}
	base := &url.URL{Scheme: "https", Host: "example.com", Path: "/auth/wx/"}
	asBrowser := strings.NewReplacer(`\`, "/", "\t", "", "\r", "", "\n", "")
	f.Fuzz(func(t *testing.T, path string) {
		if checkReturnPath(path) != nil {
			return
		}
		w := httptest.NewRecorder()
		http.Redirect(w, &http.Request{URL: base}, path, http.StatusSeeOther)
		for _, location := range []string{path, w.Header().Get("Location")} {
			to, err := base.Parse(asBrowser.Replace(location))
			require.NoError(t, err)
			assert.Equal(t, "https://example.com", to.Scheme+"://"+to.Host)
			assert.False(t, strings.HasPrefix(asBrowser.Replace(to.Path), "//"), "%q", to.Path)
		}
	})
}
