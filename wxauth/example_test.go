package wxauth_test

import (
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"

	"github.com/bourse/bourse/wxauth"
)

func ExampleLogin() {
	login, err := wxauth.NewLogin(wxauth.LoginConfig{CallbackURL: "https://example.com/auth/wx", Name: "My Shop"})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /login", func(w http.ResponseWriter, r *http.Request) {
		if err := login.Begin(w, r, r.FormValue("next")); err != nil {
			http.Error(w, "Cannot sign in.", http.StatusBadRequest)
		}
	})
	login.Mount(mux, func(w http.ResponseWriter, r *http.Request) {
		id, err := login.Finish(w, r)
		if err != nil {
			http.Error(w, "Please sign in again.", http.StatusForbidden)
			return
		}
		fmt.Println("start a session for", id.Address)
		http.Redirect(w, r, id.ReturnTo, http.StatusSeeOther)
	})

	// The rest plays the browser and the wallet, as a test of the site would.
	begun := httptest.NewRecorder()
	mux.ServeHTTP(begun, httptest.NewRequest("GET", "/login?next=/orders", nil))
	_, query, _ := strings.Cut(begun.Header().Get("Location"), "?")
	link, _ := url.ParseQuery(query)
	cookie, _ := http.ParseSetCookie(begun.Header().Get("Set-Cookie"))

	key, _ := wxauth.NewKey("throwaway wxauth test phrase never holds funds 0")
	answer, _ := key.SignAuth(wxauth.Mainnet, "example.com", link.Get("d"))
	back := httptest.NewRequest("GET", "/auth/wx/?"+answer.Query().Encode(), nil)
	back.AddCookie(cookie)
	finished := httptest.NewRecorder()
	mux.ServeHTTP(finished, back)
	fmt.Println("go to", finished.Header().Get("Location"))
	// Output:
	// start a session for 3PFZKkpdtz4m8c9z4bEspfwDw8rnmUJjcU6
	// go to /orders
}

func ExampleLink_URL() {
	link := wxauth.Link{Referrer: "https://example.com", Name: "My Shop", Data: "q7Zr-0w_Jc2m", SuccessPath: "/auth"}
	fmt.Println(link.URL())
	// Output: https://wx.network#gateway/auth?r=https://example.com&n=My%20Shop&d=q7Zr-0w_Jc2m&s=/auth <nil>
}

func ExampleVerify() {
	// The callback of the vendor's documentation.
	cb, err := wxauth.ParseCallback(url.Values{
		"s": {"2w7QKSkxKEUwCVhx2VGrt5YiYVtAdoBZ8KQcxuNjGfN6n4fi1bn7PfPTnmdygZ6d87WhSXF1B9hW2pSmP7HucVbh"},
		"p": {"2M25DqL2W4rGFLCFadgATboS8EPqyWAN3DjH12AH5Kdr"},
		"a": {"3PCAB4sHXgvtu5NPoen6EXR5yaNbvsEA8Fj"},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(wxauth.Verify(wxauth.Mainnet, "example.com", "0123456789abc", cb))
	fmt.Println(wxauth.Verify(wxauth.Mainnet, "example.org", "0123456789abc", cb))
	// Output:
	// <nil>
	// wxauth: bad signature: it is not this key's over the host "example.org" and this data
}

func ExampleNewKey() {
	key, err := wxauth.NewKey("throwaway wxauth test phrase never holds funds 0")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(key)
	fmt.Println(key.Address(wxauth.Testnet))
	// Output:
	// wxauth.Key(37W7TLxWrArc412VJKWRpUnhRPWJKs97obXVeyY1e51h)
	// 3N3YWoVk2rXNW9rZoWyssDZQaFM1wPVPi6u
}

func ExampleCheckAddress() {
	err := wxauth.CheckAddress(wxauth.Mainnet, "3N3YWoVk2rXNW9rZoWyssDZQaFM1wPVPi6u")
	fmt.Println(errors.Is(err, wxauth.ErrWrongChain))
	fmt.Println(err)
	// Output:
	// true
	// wxauth: wrong chain: 3N3YWoVk2rXNW9rZoWyssDZQaFM1wPVPi6u is an address on testnet, not on mainnet
}
