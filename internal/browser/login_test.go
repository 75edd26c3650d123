//go:build integration

package browser

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// start runs the login example until the test ends, and gives its origin.
func start(t *testing.T, name string) string {
	return serve(t, "./examples/login", `http://localhost:\d+`, "-name", name)
}

// catchCallback signs as the wallet's button does, and gives where the wallet would send the browser.
func catchCallback(t *testing.T, wallet, link string) *url.URL {
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	resp, err := client.PostForm(wallet+"/sign", url.Values{"link": {link}})
	require.NoError(t, err)
	defer resp.Body.Close()
	callback, err := resp.Location()
	require.NoError(t, err)
	return callback
}

func TestBrowserSignsInAndCannotReplay(t *testing.T) {
	origin, b := start(t, "Tide Tables"), newBrowser(t)
	b.open(origin, "home")
	b.look("home")
	b.click("login", "review")
	b.look("wallet")
	assert.Equal(t, "Tide Tables", b.text("name"))
	assert.Equal(t, "localhost", b.text("host"))
	address := ask(b, chromedp.TextContent(chromedp.CSS("label:has(:checked) code")))

	b.click("sign", "account")
	b.look("account")
	assert.Equal(t, address, b.text("address"))
	assert.Equal(t, origin+"/account", ask(b, chromedp.Location()))
	assert.Empty(t, ask(b, chromedp.Evaluate[string]("document.cookie")))

	b.click("logout", "home")
	b.open(*b.callback.Load(), "failed")
	b.look("replayed")
	assert.Contains(t, b.text("reason"), "already been used")
	b.open(origin+"/account", "home")
}

func TestBrowserRefuses(t *testing.T) {
	origin, b := start(t, "Tide Tables"), newBrowser(t)
	b.toWallet(origin)
	b.click("refuse", "refused")
	b.look("refused")
	b.click("again", "review")
	b.click("refuse", "refused")
	b.click("back", "home")
	assert.Nil(t, b.callback.Load())
	b.open(origin+"/account", "home")
}

func TestADoubleTapOnSignStillSignsIn(t *testing.T) {
	origin, b := start(t, "Tide Tables"), newBrowser(t)
	b.open(origin+"/tides", "home")
	b.click("login", "review")

	// The first tap's callback reaches the site with the browser's cookies, and the browser never sees the reply.
	wallet := ask(b, chromedp.Evaluate[string]("location.origin"))
	link := ask(b, chromedp.Evaluate[string]("document.forms[0].elements.link.value"))
	first, err := http.NewRequestWithContext(t.Context(), http.MethodGet, catchCallback(t, wallet, link).String(), nil)
	require.NoError(t, err)
	for _, cookie := range b.cookies(origin) {
		first.AddCookie(cookie)
	}
	reply, err := http.DefaultTransport.RoundTrip(first)
	require.NoError(t, err)
	require.NoError(t, reply.Body.Close())
	require.Equal(t, "/tides", reply.Header.Get("Location"))

	b.click("sign", "tides")
}

func TestThePageAskedForSurvivesAFailedTry(t *testing.T) {
	origin, b := start(t, "Tide Tables"), newBrowser(t)
	b.open(origin+"/tides?port=a%26b", "home")
	b.click("login", "review")
	ask(b, chromedp.Click(chromedp.CSS(`input[value="2"]`)))
	b.click("sign", "failed")
	assert.Contains(t, b.text("reason"), "choose one on mainnet")
	b.click("login", "review")
	b.click("sign", "tides")
	b.look("tides")
	assert.Equal(t, origin+"/tides?port=a%26b", ask(b, chromedp.Location()))
}

func TestSigningAgainWhileSignedInIsNoFailure(t *testing.T) {
	origin, b := start(t, "Tide Tables"), newBrowser(t)
	b.toWallet(origin)
	wallet := ask(b, chromedp.Evaluate[string]("location.origin"))
	link := ask(b, chromedp.Evaluate[string]("document.forms[0].elements.link.value"))
	b.click("sign", "account")
	b.open(catchCallback(t, wallet, link).String(), "account")

	b.open(wallet+"/sign", "stray")
	b.look("wallet-stray")
	b.open(origin+"/nowhere", "stray")
	b.look("stray")
	b.click("front", "account")
}

func TestSignIsOnAPhonesFirstScreen(t *testing.T) {
	origin, b := start(t, "Tide Tables"), newBrowser(t)
	ask(b, chromedp.EmulateViewport(320, 520))
	b.toWallet(origin)
	assert.True(t, ask(b, chromedp.Evaluate[bool](`(() => {
		const box = document.getElementById("sign").getBoundingClientRect();
		return scrollY === 0 && box.top >= 0 && box.bottom <= innerHeight;
	})()`)))
}

func TestCallbackIsUselessInAnotherBrowser(t *testing.T) {
	origin, owner, other := start(t, "Tide Tables"), newBrowser(t), newBrowser(t)
	owner.toWallet(origin)

	// The owner signs, but the callback is caught before any browser has opened it.
	wallet := ask(owner, chromedp.Evaluate[string]("location.origin"))
	link := ask(owner, chromedp.Evaluate[string]("document.forms[0].elements.link.value"))
	callback := catchCallback(t, wallet, link)
	require.Equal(t, "/auth/wx/", callback.Path)

	other.open(callback.String(), "failed")
	assert.Contains(t, other.text("reason"), "another browser")
	other.toWallet(origin) // nor does a login of its own help
	other.open(callback.String(), "failed")
	other.open(origin+"/account", "home")

	owner.open(callback.String(), "account")
}

func TestTwoTabsBothSignIn(t *testing.T) {
	origin, first := start(t, "Tide Tables"), newBrowser(t)
	first.toWallet(origin)
	second := newTab(first.ctx, t)
	second.toWallet(origin)
	assert.NotEqual(t, first.text("data"), second.text("data"))
	first.click("sign", "account")
	second.click("sign", "account")
}

func TestServiceNameWithHTMLStaysText(t *testing.T) {
	const name = `"><script>alert(1)</script><b>Tide + Café</b> #1`
	origin, b := start(t, name), newBrowser(t)
	assertText := func(id string) {
		assert.Equal(t, name, b.text(id))
		assert.Zero(t, ask(b, chromedp.Evaluate[int](`document.querySelectorAll("script, b").length`)))
	}
	b.open(origin, "home")
	assertText("site")
	b.click("login", "review")
	assertText("name")
	b.look("html-name")
	b.click("sign", "account")
}

func TestWalletExplainsABadLink(t *testing.T) {
	origin, b := start(t, "Tide Tables"), newBrowser(t)
	b.toWallet(origin)
	wallet := ask(b, chromedp.Evaluate[string]("location.origin"))
	b.open(wallet, "idle")
	b.look("wallet-idle")
	ask(b, chromedp.Evaluate[string](`location.hash = "gateway/auth?r=http://example.com&n=Shop&d=abc&debug=true"`))
	b.await("invalid")
	b.look("wallet-invalid")
	assert.Contains(t, b.text("invalid"), "must be HTTPS")
}
