//go:build integration

package browser

import (
	"context"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// tab is a tab of a real Chromium.
type tab struct {
	t        *testing.T
	ctx      context.Context
	callback atomic.Pointer[string] // the last one that the tab requested
}

// newBrowser starts Chromium with an empty profile. chromedp turns its sandbox off only for root.
func newBrowser(t *testing.T) *tab {
	path, err := exec.LookPath("chromium")
	require.NoError(t, err, "these tests need chromium on the PATH")
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WindowSize(900, 960),
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"),
	)...)
	t.Cleanup(cancel)
	return newTab(ctx, t)
}

func newTab(browser context.Context, t *testing.T) *tab {
	ctx, cancel := chromedp.NewContext(browser)
	t.Cleanup(cancel)
	b := &tab{t: t, ctx: ctx}
	require.NoError(t, chromedp.Listen(ctx, func(event any) {
		if e, ok := event.(*network.EventRequestWillBeSent); ok && strings.Contains(e.Request.URL, "/auth/wx/?") {
			b.callback.Store(&e.Request.URL)
		}
	}))
	return b
}

func ask[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, action)
	require.NoError(b.t, err)
	return value
}

// open goes to a URL, and waits for the page whose main element has the given id.
func (b *tab) open(url, page string) {
	b.t.Helper()
	ask(b, chromedp.Navigate(url))
	b.await(page)
}

func (b *tab) click(id, page string) {
	b.t.Helper()
	ask(b, chromedp.Click(chromedp.CSS("#"+id)))
	b.await(page)
}

// await asks again after an error, which a question that meets a navigation gets.
func (b *tab) await(page string) {
	b.t.Helper()
	require.EventuallyWithT(b.t, func(c *assert.CollectT) {
		const state = `document.readyState + " " + document.querySelector("main").id`
		got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](state))
		assert.NoError(c, err)
		assert.Equal(c, "complete "+page, got)
	}, 30*time.Second, 20*time.Millisecond)
}

func (b *tab) text(id string) string { return ask(b, chromedp.TextContent(chromedp.CSS("#"+id))) }

// cookies gives what the browser would send to a URL.
func (b *tab) cookies(url string) (all []*http.Cookie) {
	b.t.Helper()
	found, err := chromedp.Call(b.ctx, network.GetCookies, network.GetCookiesParams{URLs: []string{url}})
	require.NoError(b.t, err)
	for _, cookie := range found.Cookies {
		all = append(all, &http.Cookie{Name: cookie.Name, Value: cookie.Value})
	}
	return all
}

func (b *tab) toWallet(origin string) {
	b.t.Helper()
	b.open(origin, "home")
	b.click("login", "review")
}

// look checks that the page is styled, shows its images and fits a phone. It saves screenshots in the folder that
// BOURSE_SCREENSHOTS names, if any.
func (b *tab) look(name string) {
	b.t.Helper()
	for _, screen := range []struct {
		suffix string
		width  int64
	}{{"-phone.png", 375}, {".png", 900}} {
		ask(b, chromedp.EmulateViewport(screen.width, 820))
		assert.True(b.t, ask(b, chromedp.Evaluate[bool](`getComputedStyle(document.body).display === "flex" &&
			[...document.images].every(image => image.naturalWidth > 0) &&
			document.documentElement.scrollWidth <= innerWidth`)), name+screen.suffix)
		if dir := os.Getenv("BOURSE_SCREENSHOTS"); dir != "" {
			picture := ask(b, chromedp.CaptureScreenshot())
			require.NoError(b.t, os.WriteFile(filepath.Join(dir, name+screen.suffix), picture, 0o600))
		}
	}
}
