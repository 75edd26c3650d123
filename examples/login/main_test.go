package main

import (
	"bufio"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/wxauth"
)

// start runs the example until the test ends, and gives the origin that it prints.
func start(t *testing.T, name string) string {
	out, in := io.Pipe()
	done := make(chan error, 1)
	go func() {
		err := run(t.Context(), in, 0, name)
		in.CloseWithError(err)
		done <- err
	}()
	t.Cleanup(func() { assert.NoError(t, <-done) })
	line, err := bufio.NewReader(out).ReadString('\n')
	require.NoError(t, err)
	return regexp.MustCompile(`http://localhost:\d+`).FindString(line)
}

type visitor struct {
	t *testing.T
	http.Client
}

func newVisitor(t *testing.T) *visitor {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return &visitor{t, http.Client{Jar: jar}}
}

// open follows redirects, and gives where they ended and the page there. With a form it posts.
func (v *visitor) open(target string, form url.Values) (*url.URL, string) {
	var resp *http.Response
	var err error
	if form == nil {
		resp, err = v.Get(target)
	} else {
		resp, err = v.PostForm(target, form)
	}
	require.NoError(v.t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(v.t, err)
	return resp.Request.URL, string(body)
}

// signIn does what the wallet page's script and its Sign button do.
func (v *visitor) signIn(origin, account string) string {
	wallet, _ := v.open(origin+"/login?next=/account", nil)
	require.Equal(v.t, "127.0.0.1", wallet.Hostname())
	_, body := v.open("http://"+wallet.Host+"/sign", url.Values{"link": {wallet.EscapedFragment()}, "account": {account}})
	return body
}

func TestSignInAndOut(t *testing.T) {
	origin, v := start(t, "Tide Tables"), newVisitor(t)
	_, body := v.open(origin+"/account", nil)
	assert.Contains(t, body, "Sign in with WX Network")

	assert.Regexp(t, `id="address">3P\w{33}<`, v.signIn(origin, "0"))
	at, _ := v.open(origin, nil)
	assert.Equal(t, "/account", at.Path)

	at, _ = v.open(origin+"/logout", url.Values{})
	assert.Equal(t, "/", at.Path)
}

func TestRefusalsAreExplained(t *testing.T) {
	origin, v := start(t, "Tide Tables"), newVisitor(t)
	assert.Contains(t, v.signIn(origin, "2"), "another network")
	_, body := v.open(origin+"/login?next=//127.0.0.1:1", nil)
	assert.Contains(t, body, "away from the site")
	_, body = v.open(origin+"/auth/wx?s=1", nil)
	assert.Contains(t, body, "could not be verified")
}

func TestSigningOutEndsTheSessionForACopyOfItsCookieToo(t *testing.T) {
	origin, v, thief := start(t, "Tide Tables"), newVisitor(t), newVisitor(t)
	v.signIn(origin, "0")
	site, _ := v.open(origin+"/account", nil)
	thief.Jar.SetCookies(site, v.Jar.Cookies(site))
	_, body := thief.open(origin+"/account", nil)
	require.Contains(t, body, "You are signed in")

	v.open(origin+"/logout", url.Values{})
	_, body = thief.open(origin+"/account", nil)
	assert.NotContains(t, body, "You are signed in")
}

func TestEveryWrongTurnLeadsBack(t *testing.T) {
	origin, v := start(t, "Tide Tables"), newVisitor(t)
	for path, form := range map[string]url.Values{"/nowhere": nil, "/static/": nil, "/login": {}, "/auth/wx/": {}} {
		_, body := v.open(origin+path, form)
		assert.Contains(t, body, "Go to the front page", path)
	}
	_, body := v.open(origin+"/logout", nil)
	assert.Contains(t, body, "Sign in with WX Network")
}

func TestASessionCannotBeMadeUpOrOutliveItsHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, reply := newSessions(), httptest.NewRecorder()
		signedIn := func(cookie string) bool {
			_, ok := s.user(&http.Request{Header: http.Header{"Cookie": {cookie}}})
			return ok
		}
		s.start(reply, new(http.Request), wxauth.Identity{Address: "3Paddress"})
		cookie := reply.Header().Get("Set-Cookie")
		assert.True(t, signedIn(cookie))
		assert.False(t, signedIn(sessionCookie+"=3Paddress"))
		assert.False(t, signedIn(""))
		time.Sleep(sessionLife + time.Second)
		assert.False(t, signedIn(cookie))
	})
}
